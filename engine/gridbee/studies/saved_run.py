"""Saved runs: a result with everything that it came from, so that it opens and repeats anywhere."""

import json
import math
import os
import platform
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gridbee import __version__
from gridbee.files.cases import CaseLike, load
from gridbee.files.disk import read_bytes, write_atomically
from gridbee.files.json_file import parse_json
from gridbee.files.load import Case
from gridbee.files.stored_case import is_earlier, restore_case, store_case
from gridbee.model.errors import Fault, InputError
from gridbee.model.grid import Grid
from gridbee.model.options import coerced
from gridbee.model.result import FORMAT, Result, Status
from gridbee.model.types import Id, Json
from gridbee.model.violation import Violation
from gridbee.optimizers.clock import Watcher
from gridbee.problems.registry import about
from gridbee.problems.solving import agree
from gridbee.studies.solve import check, solve

_LIBRARIES = ("numpy", "numba", "scipy", "pandapower", "casadi", "pyscipopt")
_PROOF_CHECK_S = 10.0
_EARLIER = "An earlier version of Gridbee, which knew less of a grid's equipment, saved this run."
_SCALARS: dict[str, Any] = {
    **dict.fromkeys(("problem", "case", "method", "unit", "summary"), str),
    **dict.fromkeys(("objective", "initial_objective", "lower_bound", "time_limit_s"), float | None),
    **{"seed": int, "evaluations": int, "seconds": float, "feasible": bool, "verified": bool},
    **{"moves": str | None, "budget": int | None, "notes": tuple[str, ...], "history": tuple[tuple[int, float], ...]},
}


@dataclass(frozen=True)
class SavedRun:
    case: Case
    result: Result
    versions: Json

    def repeat(self, time_limit_s: float | None = None, watcher: Watcher | None = None) -> Result:
        """Solve the case again with the same settings. A run that ended on its time limit may give another answer."""
        old = self.result
        if old.method == "check":
            return check(old.problem, self.case, old.solution, old.scenario)
        return solve(
            old.problem,
            self.case,
            old.scenario,
            method=old.method,
            seed=old.seed,
            budget=old.budget,
            time_limit_s=time_limit_s or old.time_limit_s,
            moves="plain" if old.moves == "plain" else "guided",
            parameters=old.parameters,
            watcher=watcher,
        )


def save_run(path: str | os.PathLike[str], case: CaseLike, result: Result) -> None:
    """Write a result with its whole case, scenario, parameters and library versions."""
    write_atomically(Path(path), run_bytes(load(case), result))


def open_run(path: str | os.PathLike[str]) -> SavedRun:
    """Read a saved run, and check its solution again."""
    return read_run(Path(path).name, read_bytes(Path(path)))


def run_bytes(case: Case, result: Result) -> bytes:
    versions = {"gridbee": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    return json.dumps(result.to_dict() | {"versions": versions, "case_data": store_case(case)}).encode()


def read_run(place: str, content: bytes, watcher: Watcher | None = None) -> SavedRun:
    document = parse_json(place, content)
    if "case_data" not in document:
        raise InputError([Fault("it is not a saved run, which `gridbee solve --out` writes.", place)])
    if document.get("format") != FORMAT:
        cause = f"it has format {document.get('format')!r}, and this version reads format {FORMAT}. Update Gridbee."
        raise InputError([Fault(cause, place)])
    case = restore_case(place, document["case_data"])
    try:
        result, versions = _stored_result(document), dict(document["versions"])
    except KeyError as error:
        raise InputError([Fault(f"it is damaged: {error} is missing.", place)]) from None
    except (TypeError, ValueError) as error:
        raise InputError([Fault(f"it is damaged: {error}", place)]) from None
    if isinstance(case, Grid) and is_earlier(document["case_data"]):
        return SavedRun(case, _earlier_answer(case, result, watcher), versions)
    return SavedRun(case, _checked_again(case, result), versions)


def _stored_result(document: Json) -> Result:
    hints = str, Id | None, float | None, float | None, str
    violations = [
        Violation(
            *(coerced(item[spec.name], hint, spec.name) for spec, hint in zip(fields(Violation), hints, strict=True))
        )
        for item in document["violations"]
    ]
    values = {name: coerced(document[name], hint, name) for name, hint in _SCALARS.items()}
    values |= {name: dict(document[name]) for name in ("solution", "parameters", "scenario", "details")}
    return Result(
        status=Status(document["status"]),
        violations=tuple(violations),
        checker=about(values["problem"]).checker,
        **values,
    )


def _checked_again(case: Case, stored: Result, reason: str = "") -> Result:
    """The check restores the flows, which are not stored, and exposes a file that was edited."""
    if not stored.solution:
        return stored
    fresh = check(stored.problem, case, stored.solution, stored.scenario)
    states_no_figure = stored.objective is None and not stored.feasible
    if fresh.feasible == stored.feasible and (states_no_figure or agree(stored.objective, fresh.objective)):
        return replace(stored, before=fresh.before, after=fresh.after, details=fresh.details | stored.details)
    note = f"{reason} {_statement(stored)} These figures are recomputed from its case.".strip()
    status = Status.BEST_FOUND if fresh.feasible else Status.NONE_FOUND
    kept = {name: getattr(stored, name) for name in ("method", "seed", "moves", "budget", "parameters", "time_limit_s")}
    return replace(fresh, status=status, verified=False, notes=(note, *fresh.notes), **kept)


def _statement(stored: Result) -> str:
    if stored.objective is None:
        return f"The file states '{stored.status}'."
    return f"The file states {stored.objective:.8g} {stored.unit} ({stored.status})."


def _earlier_answer(case: Grid, stored: Result, watcher: Watcher | None) -> Result:
    """The answer may operate equipment that cannot be operated, and its proof may be about another problem."""
    try:
        result = _checked_again(case, stored, _EARLIER)
    except InputError as refusal:
        return replace(
            stored,
            status=Status.NONE_FOUND,
            feasible=False,
            verified=False,
            objective=None,
            lower_bound=None,
            solution={},
            details={"stated_solution": stored.solution},
            summary=f"The saved answer cannot be applied to the case. {refusal}",
            notes=(f"{_EARLIER} {_statement(stored)} Its summary was: {stored.summary}",),
        )
    has_bound = result.feasible and result.lower_bound is not None
    return (
        _with_proof_checked(case, result, watcher) if has_bound or result.status == Status.PROVEN_INFEASIBLE else result
    )


def _with_proof_checked(case: Grid, stored: Result, watcher: Watcher | None) -> Result:
    """A short search looks for an answer that the stored proof or bound rules out."""
    with suppress(InputError):  # If the scenario is refused today, repeating the run explains why.
        today = solve(stored.problem, case, stored.scenario, time_limit_s=_PROOF_CHECK_S, watcher=watcher)
        bound = stored.lower_bound if stored.feasible else math.inf
        found = today.objective if today.feasible else None
        if found is not None and bound is not None and found < bound and not agree(found, bound):
            note = (
                f"{_EARLIER} {_statement(stored)} Its {'bound' if stored.feasible else 'proof'} no longer holds: "
                f"today there is a feasible answer of {found:.8g} {today.unit}. Solve the case again."
            )
            status = Status.BEST_FOUND if stored.feasible else Status.NONE_FOUND
            return replace(stored, status=status, lower_bound=None, notes=(note, *stored.notes))
    return stored
