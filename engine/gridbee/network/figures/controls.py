"""Tables of what may be operated, and of what an answer operates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridbee.model.grid import Grid
from gridbee.model.result import Result
from gridbee.network.operable import Control, controls_of

_EQUIPMENT = {
    "sources": "Source",
    "generators": "Generator",
    "inverters": "Inverter or storage",
    "loads": "Flexible load",
    "taps": "Transformer tap",
    "banks": "Capacitor or reactor",
}


def action_table(result: Result[Any, Any]) -> pd.DataFrame:
    columns = {"text": "action", **{name: name for name in ("element", "before", "after", "unit")}}
    return pd.DataFrame(result.details.get("actions", []), columns=list(columns)).rename(columns=columns)


def control_table(grid: Grid, groups: Sequence[str], with_active_power: bool) -> pd.DataFrame:
    """A row for each control of these groups, in their order."""
    rows = [
        (own.is_free, own.name, _EQUIPMENT[own.group], _range(grid, own, with_active_power), _name(grid, own))
        for own in sorted(
            (own for own in controls_of(grid) if own.group in groups), key=lambda own: groups.index(own.group)
        )
    ]
    table = pd.DataFrame(rows, columns=["operate", "control", "equipment", "range", "name"])
    return table if table["name"].any() else table.drop(columns="name")


def _name(grid: Grid, control: Control) -> str:
    return str(getattr(grid, control.table).names[control.row])


def _range(grid: Grid, control: Control, with_active_power: bool) -> str:
    row, banks = control.row, grid.banks
    if control.table == "branches":
        return _tap_range(grid, row)
    if control.table == "banks":
        return f"Steps 0 to {banks.max_step[row]:g} of {banks.step_mvar[row]:.4g} MVAr, now at {banks.step[row]:g}"
    if control.table == "buses":
        return f"Assumed from 0 to {grid.other_shunt_mvar[row]:.4g} MVAr"
    unit = getattr(grid, control.table).take(np.array([row]))
    (q_min,), (q_max,) = unit.q_limits_at(unit.p_mw)
    if not control.is_free:
        held = f"{unit.q_mvar[0]:.4g} MVAr" if unit.holds_q[0] else f"{unit.v_pu[0]:.4g} pu"
        return f"Stays at {held}" + f" and {unit.p_mw[0]:.4g} MW" * (with_active_power and control.group != "sources")
    bus = unit.bus[0]
    v_min, v_max = np.fmax(grid.buses.v_min[bus], unit.v_min[0]), np.fmin(grid.buses.v_max[bus], unit.v_max[0])
    parts = [] if unit.holds_q[0] else [f"{v_min:g} to {v_max:g} pu"]
    parts += [_span(unit.p_min[0], unit.p_max[0], "MW")] if with_active_power else []
    return ", ".join(filter(None, (*parts, _span(q_min, q_max, "MVAr"))))


def _span(least: float, most: float, unit: str) -> str:
    return "" if np.isinf([least, most]).all() else f"{least:.4g} to {most:.4g} {unit}"


def _tap_range(grid: Grid, row: int) -> str:
    branches = grid.branches
    if np.isfinite(branches.tap_position[row]):
        first, last = sorted((branches.tap_min_position[row], branches.tap_max_position[row]))
        return f"Positions {first:g} to {last:g}, now at {branches.tap_position[row]:g}"
    if np.isfinite(branches.tap_min[row] + branches.tap_max[row]):
        return f"Ratios {branches.tap_min[row]:g} to {branches.tap_max[row]:g}, now at {branches.ratio[row]:.5g}"
    own = "No range in the case, so one is assumed" if branches.tap_controllable[row] else "No usable tap changer"
    return f"{own}; ratio {branches.ratio[row]:.5g}"
