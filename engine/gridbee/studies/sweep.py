"""A curve of verified answers over one parameter of a problem."""

import pandas as pd

from gridbee.files.cases import CaseLike, load
from gridbee.model.types import Json
from gridbee.optimizers.clock import Clock, Watcher
from gridbee.problems.base import ScenarioLike
from gridbee.problems.registry import build_problem


def sweep(problem: str, case: CaseLike, scenario: ScenarioLike = None, *, watcher: Watcher | None = None) -> list[Json]:
    """A row for each voltage weight of a reactive dispatch, or for each number of FACTS devices up to the limit."""
    return build_problem(problem, load(case), scenario).sweep(Clock(watcher=watcher))


def sweep_table(points: list[Json]) -> pd.DataFrame:
    """A row for each point of a sweep, without its solution. A list of names shares one cell."""
    rows = [{name: ", ".join(cell) if isinstance(cell, list) else cell for name, cell in row.items()} for row in points]
    return pd.DataFrame(rows).drop(columns="solution")
