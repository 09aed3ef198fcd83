"""Questions about a given list of FACTS devices. Each is a solve or two, so a watcher hears nothing."""

from typing import cast

from gridbee.files.cases import CaseLike, load
from gridbee.model.result import Result
from gridbee.model.types import Json
from gridbee.optimizers.clock import Watcher
from gridbee.problems.base import ScenarioLike
from gridbee.problems.facts.problem import Facts
from gridbee.problems.registry import build_problem
from gridbee.problems.solving import checked_result


def try_devices(case: CaseLike, devices: list[Json], scenario: ScenarioLike, watcher: Watcher | None = None) -> Result:
    """The optimal power flow around these devices, which also chooses any setting that is left out."""
    return checked_result(build_problem("facts", load(case), scenario), {"devices": devices})


def loadability(case: CaseLike, result: Result, watcher: Watcher | None = None) -> tuple[float | None, float | None]:
    """The largest multiple of the scenario's load that can be served, without a result's devices and with them."""
    posed = cast(Facts, build_problem("facts", load(case), result.scenario))
    return posed.most_load_share({}), posed.most_load_share(result.solution)
