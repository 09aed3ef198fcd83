"""A plain power flow of a case under a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridbee.files.cases import CaseLike, load_grid
from gridbee.model.grid import Grid
from gridbee.model.plain import to_plain
from gridbee.model.types import Json
from gridbee.network.scenario import NetworkScenario
from gridbee.network.tolerance import tolerate
from gridbee.network.verification import power_flow as verdict

NO_CONVERGENCE = "The power flow does not converge: the load is too heavy for this network. Try a lower load scale."


def _under(scenario: NetworkScenario, case: Grid) -> Grid:
    grid = scenario.apply(case)
    intact = scenario.without_outages().apply(case)
    if not scenario.tolerates or (state := verdict.power_flow(intact, voltage_dependent=True)) is None:
        return grid
    tolerated = tolerate(grid, [state])
    return replace(tolerated.grid, assumptions=(*grid.assumptions, *tolerated.notes))


def power_flow(case: CaseLike, scenario: NetworkScenario | Mapping[str, Any] | None = None) -> Json:
    """pandapower's power flow in figures. Reactive limits are not enforced, and loads may vary with voltage."""
    grid = _under(NetworkScenario.of(scenario), load_grid(case))
    buses, supplied = grid.buses, grid.supplied()
    state = verdict.power_flow(grid, voltage_dependent=True)
    figures: Json = {
        "case": grid.name,
        "converged": state is not None,
        "buses": (~buses.internal).sum(),
        "branches": len(grid.branches),
        "open_branches": grid.branches.ids_at(~grid.branches.closed),
        "load_mw": buses.p_mw.sum(),
        "load_mvar": buses.q_mvar.sum(),
        "unsupplied_buses": buses.ids_at(~supplied & ~buses.internal),
        "unserved_mw": buses.p_mw[~supplied].sum(),
        "assumptions": grid.assumptions,
    }
    if state is None:
        unknown = dict.fromkeys(("loss_mw", "v_min_pu", "v_min_bus", "v_max_pu", "v_max_bus"))
        return dict(to_plain(figures | unknown | {"violations": [], "message": NO_CONVERGENCE}))
    lowest, highest = np.nanargmin(state.bus_v_pu), np.nanargmax(state.bus_v_pu)
    figures |= {
        "loss_mw": state.loss_mw,
        "v_min_pu": state.v_pu[lowest],
        "v_min_bus": buses.ids[lowest],
        "v_max_pu": state.v_pu[highest],
        "v_max_bus": buses.ids[highest],
        "violations": state.voltage_violations() + state.branch_violations(),
        "v_pu": dict(zip(buses.ids_at(~buses.internal), state.v_pu[~buses.internal], strict=True)),
    }
    return dict(to_plain(figures))
