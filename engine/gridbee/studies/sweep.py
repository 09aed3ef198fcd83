"""A curve of verified answers over one parameter of a problem."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import pandas as pd

from gridbee.files.cases import CaseLike, load
from gridbee.model.listing import Listing
from gridbee.optimizers.clock import Clock, Watcher
from gridbee.problems.base import ScenarioLike
from gridbee.problems.facts import types as facts
from gridbee.problems.reactive import types as reactive
from gridbee.problems.registry import build_problem


@overload
def sweep(
    problem: Literal["reactive"], case: CaseLike, scenario: ScenarioLike = None, *, watcher: Watcher | None = None
) -> Sequence[reactive.SweepRow]: ...
@overload
def sweep(
    problem: Literal["facts"], case: CaseLike, scenario: ScenarioLike = None, *, watcher: Watcher | None = None
) -> Sequence[facts.SweepRow]: ...
@overload
def sweep(
    problem: str, case: CaseLike, scenario: ScenarioLike = None, *, watcher: Watcher | None = None
) -> Sequence[Mapping[str, Any]]: ...
def sweep(
    problem: str, case: CaseLike, scenario: ScenarioLike = None, *, watcher: Watcher | None = None
) -> Sequence[Mapping[str, Any]]:
    """A row for each voltage weight of a reactive dispatch, or for each number of FACTS devices up to the limit."""
    return build_problem(problem, load(case), scenario).sweep(Clock(watcher=watcher))


def sweep_table(points: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each point of a sweep, without its solution. A list of names shares one cell."""
    return Listing("", tuple(points)).table()
