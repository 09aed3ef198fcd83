"""Which branches of a grid lie on loops. All sources count as one bus, so a path between two of them is a loop."""

import networkx as nx
import numpy as np

from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Ints


def loop_groups(grid: Grid, among: Flags, joined_by: Flags | None = None) -> list[Ints]:
    """The branches of `among` that lie on loops. Loops that share a branch form one group.

    Buses that are connected by the branches `joined_by` count as one bus.
    """
    branches = grid.branches
    node = np.arange(len(grid.buses)) if joined_by is None else grid.islands(joined_by)
    node = np.where(np.isin(node, node[grid.is_source]), -1, node)
    one, other = node[branches.from_bus], node[branches.to_bus]
    groups = [np.array([row]) for row in np.flatnonzero(among & (one == other))]
    # Each branch is a node between its two buses, so that parallel branches form a loop in a simple graph.
    rows, first = np.flatnonzero(among & (one != other)), len(grid.buses)
    graph = nx.Graph(
        [pair for end in (one, other) for pair in zip((first + rows).tolist(), end[rows].tolist(), strict=True)]
    )
    for block in nx.biconnected_components(graph):
        if len(block) > 2:
            groups.append(np.array(sorted(member - first for member in block if member >= first)))
    return groups


def is_on_loop(grid: Grid, among: Flags) -> Flags:
    found = np.zeros(len(among), dtype=bool)
    for rows in loop_groups(grid, among):
        found[rows] = True
    return found
