"""Trials in worker processes on this machine.

They are plain subprocesses: multiprocessing would run the caller's script again in each, and outlive a killed caller.
"""

import os
import pickle
import subprocess
import sys
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from gridbee.model.comparison import Trial
from gridbee.model.errors import InputError
from gridbee.studies.trials import POLL_S, Study, Task, Tick

MOST_DEATHS_A_TRIAL = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    """Puts (itself, reply) in `replies` for each task, and (itself, None) when its process ends."""

    def __init__(self, replies: SimpleQueue[tuple["_Worker", Any]]) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "gridbee.studies.trial_worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
        )
        self._reader = Thread(target=self._read, args=(replies,), daemon=True)
        self._reader.start()

    def _read(self, replies: SimpleQueue[tuple["_Worker", Any]]) -> None:
        with self._process.stdout as output, suppress(Exception):  # a killed process may leave half a reply
            while True:
                replies.put((self, pickle.load(output)))
        replies.put((self, None))

    def start(self, study: Study, task: Task) -> None:
        with suppress(OSError):  # the reader reports a process that has ended
            pickle.dump(pickle.dumps((study.run, task)), self._process.stdin)
            self._process.stdin.flush()

    def stop(self) -> None:
        self._process.kill()
        with suppress(OSError):
            self._process.stdin.close()
        self._process.wait()
        self._reader.join()


def run_in_processes(study: Study, tasks: Sequence[Task], tick: Tick, workers: int) -> Iterator[Trial]:
    """Trials as they finish. One whose worker dies is run again on a new worker."""
    waiting, deaths = deque(tasks), Counter[Task]()
    replies: SimpleQueue[tuple[_Worker, Any]] = SimpleQueue()
    busy: dict[_Worker, Task] = {}
    idle: list[_Worker] = []
    with ExitStack() as cleanup:
        while waiting or busy:
            while waiting and len(busy) < workers:
                if not idle:
                    idle.append(_Worker(replies))
                    cleanup.callback(idle[0].stop)
                worker = idle.pop()
                busy[worker] = waiting.popleft()
                worker.start(study, busy[worker])
            tick("")
            try:
                worker, reply = replies.get(timeout=POLL_S)
            except Empty:
                continue
            task = busy.pop(worker, None)
            if isinstance(reply, Exception):
                raise reply
            if reply is not None:
                idle.append(worker)
                yield reply
            elif task is not None:
                deaths[task] += 1
                if deaths[task] > MOST_DEATHS_A_TRIAL:
                    raise InputError(f"Workers keep dying in a trial of {task.method}. Memory may be short: use fewer.")
                waiting.appendleft(task)
