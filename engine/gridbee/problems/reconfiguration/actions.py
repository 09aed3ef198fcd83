"""Switching operations in the operator's terms."""

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.types import Flags
from gridbee.problems.reconfiguration.studied import Setting
from gridbee.problems.reconfiguration.types import Action


def actions(setting: Setting, closed: Flags) -> list[Action]:
    """What differs from the case, with the closings first. A switching plan gives a safe order."""
    branches = setting.grid.branches
    rows = [*np.flatnonzero(closed & ~branches.closed).tolist(), *np.flatnonzero(branches.closed & ~closed).tolist()]
    return [
        {
            "kind": "switch",
            "element": branches.ids[row],
            "before": "open" if closed[row] else "closed",
            "after": "closed" if closed[row] else "open",
            "unit": "",
            "text": instruction(setting, row, bool(closed[row])),
        }
        for row in rows
    ]


def instruction(setting: Setting, row: int, closes: bool) -> str:
    grid, verb = setting.grid, "Close" if closes else "Open"
    branches, key, name = grid.branches, grid.branches.ids[row], grid.branches.names[row]
    between = f"between buses {grid.buses.ids[branches.from_bus[row]]} and {grid.buses.ids[branches.to_bus[row]]}"
    noun = "" if grid.origin and isinstance(key, str) else "line " if grid.origin else "branch "
    element = f"{noun}{key} ({name})" if name and name != str(key) else f"{noun}{key}"
    switches = [own if own.lower().startswith("switch") else f"switch {own}" for own in branches.switches_of(row)]
    if switches and not setting.equipment.is_bus_switch[row]:
        return f"{verb} {listed(switches)} on {element}."
    lacks_switch = not (switches or setting.case.branches.switchable[row])
    return f"{verb} {element}, {between}.{' The case gives it no switch.' if lacks_switch else ''}"
