"""Tasks on a Dask cluster. Its scheduler runs a lost worker's tasks again on another."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from threading import Lock
from typing import Any

from gridbee import __version__
from gridbee.model.errors import InputError, WorkerError
from gridbee.runtime.jobs import POLL_S
from gridbee.runtime.processes import TaskT, Tick, ValueT

CONNECT_TIMEOUT_S = 10
WORKERLESS_TIMEOUT_S = 60
_ONE_TASK_AT_A_TIME = Lock()  # A Dask worker has several threads, and not every solver is thread-safe.


def run_on_cluster(
    function: Callable[[TaskT], ValueT], tasks: Sequence[TaskT], tick: Tick, address: str
) -> Iterator[ValueT]:
    """Yield each task's value as it finishes."""
    with _connected(address) as client:
        with _dask_errors_as(WorkerError, address):
            # A task's result, unlike scattered data, is made again when the worker that holds it dies.
            shared = client.submit(bytes, pickle.dumps(function))
            running = [client.submit(_run, __version__, shared, pickle.dumps(task), pure=False) for task in tasks]
        worker_seen_at, had_workers = time.monotonic(), False
        while running:
            with _dask_errors_as(WorkerError, address):
                yield from _take_finished(running)
                has_workers = bool(client.nthreads())
            if has_workers:
                worker_seen_at, had_workers = time.monotonic(), True
            elif time.monotonic() - worker_seen_at > WORKERLESS_TIMEOUT_S:
                message = f"The scheduler at {address} has no workers. Start some with: dask worker {address}"
                raise (WorkerError if had_workers else InputError)(message)
            tick("" if has_workers else "waiting for a Dask worker")
            time.sleep(POLL_S)


def _take_finished(running: list[Any]) -> Iterator[Any]:
    for future in [future for future in running if future.done()]:
        try:
            value = future.result(timeout=1)
        except TimeoutError:  # Its worker died with the result, which is being computed again.
            continue
        running.remove(future)
        yield value


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError("A scheduler needs Dask. Install Gridbee with its extra: pip install '.[cluster]'") from None
    with ExitStack() as cleanup:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            cleanup.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)  # Dask would log a traceback for each error that we explain.
        with _dask_errors_as(InputError, address):
            resolve_address(address)  # A client with a malformed address could not even be closed.
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        cleanup.callback(client.close)
        yield client


@contextmanager
def _dask_errors_as(kind: type[InputError | WorkerError], address: str) -> Iterator[None]:
    """A scheduler that cannot be reached is bad input. One that fails while it works is not."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Dask passes on whatever the network, the scheduler or a worker raised.
        raise kind(
            f"The Dask scheduler at {address} cannot be used ({type(error).__name__}: {error}). "
            f"It and its workers must be running, with Gridbee {__version__} installed."
        ) from None


def _run(version: str, function: bytes, task: bytes) -> Any:
    if version != __version__:
        raise InputError(f"A Dask worker has Gridbee {__version__}, and this is {version}. Results would differ.")
    with _ONE_TASK_AT_A_TIME:
        return pickle.loads(function)(pickle.loads(task))
