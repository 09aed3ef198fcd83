"""Trials in worker processes on this machine. The workers end with their caller, however it ends."""

import math
import os
import pickle
from collections import Counter, deque
from collections.abc import Iterator, Sequence

from gridbee.model.errors import InputError
from gridbee.runtime.job_worker import DONE
from gridbee.runtime.jobs import WORKER_DIED, Job, JobQueue, pickled_call
from gridbee.studies.comparison.results import Trial
from gridbee.studies.comparison.trials import POLL_S, Study, Task, Tick

MAX_DEATHS_A_TRIAL = 2
JOBS_A_WORKER = 4  # queued ahead, so that no worker waits for this loop


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_in_processes(study: Study, tasks: Sequence[Task], tick: Tick, workers: int) -> Iterator[Trial]:
    """Trials as they finish. One whose worker dies is run again on a new worker."""
    waiting, deaths = deque(tasks), Counter[Task]()
    queue = JobQueue(workers, most_waiting=len(tasks) + 1)
    running: dict[Job, Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < JOBS_A_WORKER * workers:
                task = waiting.popleft()
                running[queue.submit(Job(pickled_call(study.run, task), math.inf, lambda: True))] = task
            tick("")
            next(iter(running)).ended.wait(POLL_S)
            for job in [job for job in running if job.ended.is_set()]:
                task = running.pop(job)
                if job.outcome == DONE:
                    yield pickle.loads(job.payload)
                elif job.payload == WORKER_DIED and deaths[task] < MAX_DEATHS_A_TRIAL:
                    deaths[task] += 1
                    waiting.appendleft(task)
                else:
                    raise InputError(job.payload)
    finally:
        _stop(queue, list(running))


def _stop(queue: JobQueue, jobs: list[Job]) -> None:
    for job in jobs:
        job.cancel()
    for job in jobs:
        while not job.ended.wait(POLL_S / 10):  # a worker may just have been starting
            queue.close()
    queue.close()
