"""The problems by name. Each is imported when first used, since its solvers are slow to load."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from gridbee.model.errors import InputError, listed
from gridbee.model.options import Options
from gridbee.problems.base import Problem

PROBLEMS = {
    "reconfiguration": "Reconfiguration",
    "dispatch": "Dispatch",
    "reactive": "Reactive",
    "facts": "Facts",
}


def problem_class(name: str) -> type[Problem[Any, Any]]:
    if name not in PROBLEMS:
        raise InputError(f"There is no problem {name!r}. The problems are {listed(list(PROBLEMS))}.")
    found: type[Problem[Any, Any]] = getattr(import_module(f"gridbee.problems.{name}.problem"), PROBLEMS[name])
    return found


def pose(name: str, case: Any, scenario: Options | Mapping[str, Any] | None = None) -> Problem[Any, Any]:
    """The named problem on a loaded case."""
    kind = problem_class(name)
    if not isinstance(case, kind.case_type):
        needed = (
            "a table of generating units, such as units.csv"
            if name == "dispatch"
            else "a network with buses and branches"
        )
        raise InputError(f"{case.name} does not suit the {name} problem, which needs {needed}.")
    return kind(case, kind.scenario_type.of(scenario))
