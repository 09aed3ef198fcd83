"""Questions about a given list of FACTS devices. Each takes only a solve or two, so they report no progress."""

from typing import cast

from gridbee.files.cases import CaseLike, load
from gridbee.optimizers.clock import Watcher
from gridbee.problems.base import ScenarioLike
from gridbee.problems.facts.problem import Facts
from gridbee.problems.facts.types import DeviceFields, FactsResult
from gridbee.problems.registry import build_problem
from gridbee.problems.solving import checked_result


def try_devices(
    case: CaseLike, devices: list[DeviceFields], scenario: ScenarioLike, watcher: Watcher | None = None
) -> FactsResult:
    """Solve the optimal power flow with these devices. It also chooses any setting that is left out."""
    return checked_result(build_problem("facts", load(case), scenario), {"devices": devices})


def loadability(
    case: CaseLike, result: FactsResult, watcher: Watcher | None = None
) -> tuple[float | None, float | None]:
    """The largest multiple of the scenario's load that can be served, without a result's devices and with them."""
    problem = cast(Facts, build_problem("facts", load(case), result.scenario))
    return problem.max_load_share({}), problem.max_load_share(result.solution)
