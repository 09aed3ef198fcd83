"""A reconfiguration's charts and tables."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridbee.figures.common import branch_table, bus_table, voltage_profile
from gridbee.figures.layout import Layout, layout_of
from gridbee.figures.network import Diagram, voltage_colouring
from gridbee.figures.style import PURPLE
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.problems.reconfiguration.types import ReconfigurationResult


def feeder_diagram(case: Grid, result: ReconfigurationResult, layout: Layout, *compared: FlowState | None) -> go.Figure:
    """A result's configuration, with the switched branches highlighted. It needs no converged power flow."""
    branches = case.branches
    closed = ~branches.mask(result.solution["open_branches"])
    in_loop = branches.mask(result.details["loop_branches"])
    grid = case.with_branches(closed=closed) if result.after is None else result.after.grid
    levels = len(np.unique(layout.points[:, 1]))
    diagram = Diagram(grid, result.after, layout, height=int(np.clip(200 + 22 * levels, 320, 640)))
    is_out = branches.mask(result.scenario["outages"])
    diagram.draw(branches.closed & ~is_out, in_loop, voltage_colouring(result.after, result.before, *compared))
    diagram.mark_branches(is_out, "Out of service", "star-triangle-down", PURPLE)
    return diagram.finish()


def switching_table(case: Grid, result: ReconfigurationResult) -> pd.DataFrame:
    grid = case if result.after is None else result.after.grid
    branches, buses, rows = grid.branches, grid.buses, []
    instructions = {action["element"]: action["text"] for action in result.details.get("actions", ())}
    for action, keys in (("open", result.details["to_open"]), ("close", result.details["to_close"])):
        for key in keys:
            row = branches.position(key)
            ends = buses.ids[branches.from_bus[row]], buses.ids[branches.to_bus[row]]
            rows.append((action, key, *ends, ", ".join(branches.switches_of(row)) or None, instructions.get(key)))
    table = pd.DataFrame(rows, columns=["action", "branch", "from_bus", "to_bus", "switch", "instruction"])
    return table if table["switch"].notna().any() else table.drop(columns="switch")


def result_charts(case: Grid, result: ReconfigurationResult) -> dict[str, go.Figure]:
    return {
        "Network": feeder_diagram(case, result, layout_of(case)),
        "Voltage profile": voltage_profile(result.before, result.after),
    }


def result_tables(case: Grid, result: ReconfigurationResult) -> dict[str, pd.DataFrame]:
    tables = {"Switching": switching_table(case, result)}
    if result.after is not None:
        tables |= {"Buses": bus_table(result.before, result.after), "Branches": branch_table(result.after)}
    return tables
