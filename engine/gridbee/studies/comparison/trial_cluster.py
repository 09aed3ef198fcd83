"""Trials on a Dask cluster. Its scheduler runs a lost worker's trials again elsewhere."""

import logging
import pickle
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from threading import Lock
from typing import Any

from gridbee import __version__
from gridbee.model.errors import InputError
from gridbee.studies.comparison.results import Trial
from gridbee.studies.comparison.trials import POLL_S, Study, Task, Tick

CONNECT_TIMEOUT_S = 10
WORKERLESS_TIMEOUT_S = 60
_ONE_TRIAL_AT_A_TIME = Lock()  # a Dask worker has several threads, and not every solver is safe among them


def run_on_cluster(study: Study, tasks: Sequence[Task], tick: Tick, address: str) -> Iterator[Trial]:
    """Trials as they finish."""
    with _connected(address) as client:
        with _errors_told(address):
            # A task's result, unlike scattered data, is made again when the worker that holds it dies.
            shared = client.submit(bytes, pickle.dumps(study))
            running = [client.submit(_run, __version__, shared, *task, pure=False) for task in tasks]
        staffed_at = time.monotonic()
        while running:
            with _errors_told(address):
                yield from _take_finished(running)
                is_staffed = bool(client.nthreads())
            if is_staffed:
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > WORKERLESS_TIMEOUT_S:
                raise InputError(f"The scheduler at {address} has no workers. Start some with: dask worker {address}")
            tick("" if is_staffed else "waiting for a Dask worker")
            time.sleep(POLL_S)


def _take_finished(running: list[Any]) -> Iterator[Trial]:
    for future in [future for future in running if future.done()]:
        try:
            trial = future.result(timeout=1)
        except TimeoutError:  # its worker died with the result, which is being made again
            continue
        running.remove(future)
        yield trial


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
            logger.setLevel(logging.CRITICAL)  # Dask logs with a traceback what is told here in a sentence
        with _errors_told(address):
            resolve_address(address)  # a client with a malformed address cannot even be closed
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        cleanup.callback(client.close)
        yield client


@contextmanager
def _errors_told(address: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Dask passes on whatever the network, the scheduler or a worker raised
        raise InputError(
            f"The Dask scheduler at {address} cannot be used ({type(error).__name__}: {error}). "
            f"It and its workers must be running, with Gridbee {__version__} installed."
        ) from None


def _run(version: str, study: bytes, method: str, number: int) -> Trial:
    if version != __version__:
        raise InputError(f"A Dask worker has Gridbee {__version__}, and this is {version}. Results would differ.")
    with _ONE_TRIAL_AT_A_TIME:
        trial: Trial = pickle.loads(study).run(Task(method, number))
    return trial
