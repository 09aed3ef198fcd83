"""Turning the admittances that a MATPOWER branch cannot hold into shunts at its buses."""

import numpy as np

from gridbee.model.elements import LiveEnd
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Complexes


def lumped_shunts_mva(grid: Grid) -> Complexes:
    """The conductance of closed branches, and all that branches draw when open at one end."""
    branches = grid.branches
    shunts = np.zeros(len(grid.buses), dtype=complex)
    for buses, end, ratio in ((branches.from_bus, LiveEnd.FROM, branches.ratio), (branches.to_bus, LiveEnd.TO, 1)):
        y_pu = np.where(branches.closed, branches.g_pu / 2, branches.unloaded_y_pu * (branches.live_end == end))
        np.add.at(shunts, buses, BASE_MVA * y_pu / ratio**2)
    return shunts
