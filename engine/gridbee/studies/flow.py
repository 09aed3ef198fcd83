"""A plain power flow of a case under a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridbee.files.cases import CaseLike, load_grid
from gridbee.model.grid import Grid
from gridbee.model.plain import to_plain
from gridbee.network.scenario import NetworkScenario
from gridbee.network.tolerance import tolerate
from gridbee.network.types import NetworkFields, PowerFlow
from gridbee.network.verification import power_flow as independent

NO_CONVERGENCE = "The power flow does not converge: the load is too heavy for this network. Try a lower load scale."


def _studied_grid(scenario: NetworkScenario, case: Grid) -> Grid:
    grid = scenario.apply(case)
    intact = scenario.without_outages().apply(case)
    if not scenario.tolerates or (state := independent.power_flow(intact, voltage_dependent=True)) is None:
        return grid
    tolerated = tolerate(grid, [state])
    return replace(tolerated.grid, assumptions=(*grid.assumptions, *tolerated.notes))


def power_flow(
    case: CaseLike, scenario: NetworkScenario | NetworkFields | Mapping[str, Any] | None = None
) -> PowerFlow:
    """Solve a case in pandapower. Reactive limits are not enforced, and loads may vary with voltage."""
    grid = _studied_grid(NetworkScenario.of(scenario), load_grid(case))
    buses, supplied = grid.buses, grid.supplied()
    state = independent.power_flow(grid, voltage_dependent=True)
    flow = PowerFlow(
        case=grid.name,
        converged=state is not None,
        buses=int((~buses.internal).sum()),
        branches=len(grid.branches),
        open_branches=grid.branches.ids_at(~grid.branches.closed),
        load_mw=float(buses.p_mw.sum()),
        load_mvar=float(buses.q_mvar.sum()),
        unsupplied_buses=buses.ids_at(~supplied & ~buses.internal),
        unserved_mw=float(buses.p_mw[~supplied].sum()),
        assumptions=list(grid.assumptions),
        loss_mw=None,
        v_min_pu=None,
        v_min_bus=None,
        v_max_pu=None,
        v_max_bus=None,
        violations=[],
    )
    if state is None:
        flow["message"] = NO_CONVERGENCE
        return flow
    lowest, highest = np.nanargmin(state.bus_v_pu), np.nanargmax(state.bus_v_pu)
    flow["loss_mw"] = state.loss_mw
    flow["v_min_pu"], flow["v_min_bus"] = float(state.v_pu[lowest]), buses.ids[lowest]
    flow["v_max_pu"], flow["v_max_bus"] = float(state.v_pu[highest]), buses.ids[highest]
    flow["violations"] = [violation.to_dict() for violation in state.voltage_violations() + state.branch_violations()]
    flow["v_pu"] = to_plain(dict(zip(buses.ids_at(~buses.internal), state.v_pu[~buses.internal], strict=True)))
    return flow
