"""Judging a comparison folder of revision 1, when Gridbee knew less of a grid's equipment."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from gridbee.files.load import Case
from gridbee.files.stored_edits import REVISION_1_COLUMNS
from gridbee.model.errors import InputError
from gridbee.model.grid import Grid
from gridbee.model.plain import digest
from gridbee.model.types import Json
from gridbee.problems.solving import agree
from gridbee.studies.comparison.results import Trial
from gridbee.studies.comparison.trials import REFERENCE, Study, Task
from gridbee.studies.solve import check


def revision_1_digest(case: Case) -> str:
    """What revision 1 recorded for a case that it read as it is read today."""
    if not isinstance(case, Grid):
        return digest(replace(case, assumptions=()))
    tables = [
        [name.capitalize(), *(getattr(getattr(case, name), column) for column in columns.split())]
        for name, columns in REVISION_1_COLUMNS.items()
    ]
    return digest(["Grid", case.name, *tables, (), None])


def has_later_equipment(case: Case) -> bool:
    """Whether the case says anything that revision 1 could not read. Sources that are fixed do not count here."""
    if not isinstance(case, Grid):
        return False
    grid = case.with_generators(controllable=case.generators.controllable | case.balances)
    for name, earlier in REVISION_1_COLUMNS.items():
        table = getattr(grid, name)
        blank, later = type(table)(table.ids), {spec.name for spec in fields(table)} - set(earlier.split())
        for column in later:
            own, default = getattr(table, column), getattr(blank, column)
            if not (np.array_equal(own, default, equal_nan=True) if isinstance(own, np.ndarray) else own == default):
                return True
    return grid.origin is not None or len(grid.banks) + len(grid.resources) > 0


def what_changed(study: Study, done: Mapping[Task, Trial], is_in_doubt: bool) -> str | None:
    """A sentence on how today's problem differs from the one that the trials solved, or None if nothing shows that.

    Every answer is checked again. In doubt, or where no answer was found, the reference run is repeated as well.
    """
    solutions = {digest(trial.solution): trial.solution for trial in done.values() if trial.solution}
    today = {key: _feasible_objective(study, solution) for key, solution in solutions.items()}
    failed = sum(not _same(trial.objective, today.get(digest(trial.solution))) for trial in done.values())
    if failed:
        return f"{failed} of its {len(done)} answers do not hold for the case as it is read today."
    reference = done.get(REFERENCE)
    if reference is None or not (is_in_doubt or reference.objective is None):
        return None
    best = study.run(REFERENCE).objective
    if _same(reference.objective, best):
        return None
    was, now = ("infeasible" if value is None else f"{value:.8g}" for value in (reference.objective, best))
    return f"Its reference answer was {was}, and is {now} for the case as it is read today."


def _same(one: float | None, other: float | None) -> bool:
    return one == other or agree(one, other)


def _feasible_objective(study: Study, solution: Json) -> float | None:
    try:
        result = check(study.problem, study.case, solution, study.scenario)
    except InputError:  # The solution sets something that the case does not have.
        return None
    return result.objective if result.feasible else None
