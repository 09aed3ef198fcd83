"""Solving a problem, and checking a solution. Either way, what is reported is recomputed independently."""

from collections.abc import Mapping
from typing import Any

from gridbee.files.cases import CaseLike, load
from gridbee.model.options import require
from gridbee.model.request import Request
from gridbee.model.result import Result
from gridbee.optimizers.clock import Watcher
from gridbee.problems.base import ScenarioLike
from gridbee.problems.registry import build_problem
from gridbee.problems.solving import checked_result, solved_result


def solve(
    problem: str,
    case: CaseLike,
    scenario: ScenarioLike = None,
    *,
    method: str = "auto",
    seed: int = 0,
    budget: int | None = None,
    time_limit_s: float | None = None,
    moves: str = "guided",
    parameters: Mapping[str, Any] | None = None,
    watcher: Watcher | None = None,
) -> Result:
    """Solve "reconfiguration", "dispatch", "reactive" or "facts" on a case, and verify the answer.

    `method` is "auto", "exact" or an optimizer's name. `budget` limits the number of evaluations. `parameters` go to
    the optimizer, and `{"preset": "paper"}` chooses a paper's values. Bad input raises `InputError`.
    """
    request = Request.of(
        {"method": method, "seed": seed, "budget": budget, "time_limit_s": time_limit_s, "moves": moves}
    )
    return solved_result(build_problem(problem, load(case), scenario), request, parameters, watcher)


def check(problem: str, case: CaseLike, solution: Mapping[str, Any], scenario: ScenarioLike = None) -> Result:
    """Recompute a solution from anywhere: its true objective, and every limit that it breaks."""
    require(isinstance(solution, Mapping), "A solution is a JSON object, such as the `solution` of a result.")
    return checked_result(build_problem(problem, load(case), scenario), dict(solution))
