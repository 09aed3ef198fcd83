"""Several grids side by side as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridbee.model.elements import ElementsT, concatenated
from gridbee.model.grid import Grid


def stacked(grids: Sequence[Grid]) -> Grid:
    """The grids stay unconnected to each other, with every element numbered anew from 1."""
    buses = concatenated([grid.buses for grid in grids])
    branches = concatenated([grid.branches for grid in grids])
    generators = concatenated([grid.generators for grid in grids])
    first_bus = np.cumsum([0, *(len(grid.buses) for grid in grids[:-1])])
    of_branch = np.repeat(first_bus, [len(grid.branches) for grid in grids])
    of_generator = np.repeat(first_bus, [len(grid.generators) for grid in grids])
    branches = replace(branches, from_bus=branches.from_bus + of_branch, to_bus=branches.to_bus + of_branch)
    generators = replace(generators, bus=generators.bus + of_generator)
    return Grid(grids[0].name, _renumbered(buses), _renumbered(branches), _renumbered(generators))


def _renumbered(table: ElementsT) -> ElementsT:
    return replace(table, ids=tuple(range(1, len(table) + 1)))
