"""The studies that need more than one dispatch."""

from dataclasses import replace

import numpy as np

from gridbee.model.fleet import Fleet
from gridbee.model.request import Request
from gridbee.optimizers.clock import Clock, Watcher
from gridbee.problems.dispatch.pasted import read_pasted
from gridbee.problems.dispatch.problem import Dispatch
from gridbee.problems.dispatch.scenario import DispatchScenario
from gridbee.problems.dispatch.types import DemandRow, DispatchResult
from gridbee.problems.solving import checked_result, solved_result

DEMANDS = 41
NODES_PER_DEMAND = 2000


def cost_against_demand(fleet: Fleet, scenario: DispatchScenario, watcher: Watcher | None = None) -> list[DemandRow]:
    """One hour's optimum at even steps over the range of demand that the fleet can meet."""
    clock = Clock(watcher=watcher)
    rows: list[DemandRow] = []
    least, most = fleet.deliverable_mw
    for demand_mw in np.linspace(max(least, 0), max(most, 0), DEMANDS).tolist():
        clock.report(len(rows) / DEMANDS, message=f"Solving for {demand_mw:,.0f} MW")
        problem = Dispatch(fleet, replace(scenario, demand_mw=(demand_mw,)))
        result: DispatchResult = solved_result(problem, Request(budget=NODES_PER_DEMAND))
        marginal_cost = result.details["marginal_cost"] if result.feasible else None
        assert not isinstance(marginal_cost, list)
        cost, status = result.objective if result.feasible else None, str(result.status)
        rows.append({"demand_mw": demand_mw, "cost": cost, "marginal_cost": marginal_cost, "status": status})
    return rows


def check_pasted(
    fleet: Fleet, scenario: DispatchScenario, text: str, watcher: Watcher | None = None
) -> tuple[DispatchResult, DispatchResult]:
    """The check of a pasted dispatch, and the best dispatch for the same demand."""
    solution = read_pasted(text, fleet.units.ids, len(scenario.apply(fleet).demand_mw))
    problem = Dispatch(fleet, scenario)
    return checked_result(problem, dict(solution)), solved_result(problem, watcher=watcher)
