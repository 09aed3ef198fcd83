import os
from pathlib import Path

import pytest

import gridbee
from gridbee.model.errors import WorkerError
from gridbee.runtime.processes import run_in_processes


def die(task, watcher):
    os._exit(9)


def crash(task, watcher):
    raise KeyError(task)


def refuse(task, watcher):
    raise gridbee.InputError(f"There is no bus {task}.")


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [(die, WorkerError, "died"), (crash, WorkerError, "KeyError"), (refuse, gridbee.InputError, "no bus 7")],
)
def test_only_a_refusal_is_bad_input(function, error, words, monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, (pytestconfig.rootpath, Path(__file__).parent))))
    with pytest.raises(error, match=words):
        list(run_in_processes(function, [7], lambda note: None, workers=1))


@pytest.mark.parametrize("error", [WorkerError("The worker process died."), KeyError("a fault of ours")])
def test_a_crash_exits_neither_as_bad_input_nor_as_infeasible(error, gridbee_command, monkeypatch):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr("gridbee.studies.comparison.compare.compare", fail)
    status, _, errors = gridbee_command("compare dispatch ed3")
    assert status == 3
    assert error.args[0] in errors
    assert ("Traceback" in errors) != isinstance(error, WorkerError)
