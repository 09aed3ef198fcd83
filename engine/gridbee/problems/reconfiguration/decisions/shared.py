"""Building the problem and sharing out the time, for the studies that run many searches."""

from dataclasses import replace
from typing import Any

from gridbee.files.cases import CaseLike, load_grid
from gridbee.model.request import Request
from gridbee.optimizers.clock import Clock, Watcher
from gridbee.problems.base import Effort, ScenarioLike
from gridbee.problems.reconfiguration.problem import Reconfiguration
from gridbee.problems.reconfiguration.scenario import ReconfigurationScenario


def build_feeder_problem(case: CaseLike, scenario: ScenarioLike, **changes: Any) -> Reconfiguration:
    return Reconfiguration(load_grid(case), replace(ReconfigurationScenario.of(scenario), **changes))


def effort_of(seed: int, time_limit_s: float | None, watcher: Watcher | None) -> Effort:
    request = Request(seed=seed, time_limit_s=time_limit_s)
    return Effort(request.seed, clock=Clock(request.time_limit_s, watcher))


def share_of(effort: Effort, done: int, total: int, message: str) -> Effort:
    """The effort for one of `total` searches: an equal share of the remaining time. Progress covers all of them."""
    whole = effort.clock
    limit_s = max(1e-3, whole.remaining_s / max(1, total - done))
    whole.report(done / total, message=message)
    clock = Clock(limit_s, lambda part: whole.report((done + part.share) / total, message=message))
    return Effort(effort.seed, clock=clock)
