"""A feeder as engineers draw it: the trunk runs to the right, and each lateral drops to a row of its own."""

from collections import deque

import numpy as np

from gridbee.model.grid import Grid
from gridbee.model.types import Floats, Ints


def tree_positions(grid: Grid) -> tuple[Floats, Ints]:
    """Each bus's column and row (downwards, so negative), and the branch that feeds it, or -1."""
    order, children, feeding_branch = _spanning_forest(grid)
    height = np.zeros(len(order), dtype=np.int64)
    for bus in reversed(order):
        children[bus].sort(key=lambda child: -height[child])
        height[bus] = 1 + (height[children[bus][0]] if children[bus] else 0)
    points = np.zeros((len(order), 2))
    lowest_row = np.full(height.max() + 2, -1)  # This is the lowest row that is in use in each column.
    waiting = [(bus, 0) for bus in reversed(order) if feeding_branch[bus] < 0]
    while waiting:
        bus, column = waiting.pop()
        span = slice(max(column - 1, 0), column + height[bus])
        row = lowest_row[span] = lowest_row[span].max() + 1
        # The laterals furthest out come off the stack first, so that no connector crosses a row.
        for step in range(height[bus]):
            points[bus] = column + step, -row
            waiting += [(child, column + step + 1) for child in reversed(children[bus][1:])]
            bus = children[bus][0] if children[bus] else bus
    return points, feeding_branch


def _spanning_forest(grid: Grid) -> tuple[list[int], list[list[int]], Ints]:
    """Grow trees from the sources along closed branches. Open branches are used only for buses not yet reached."""
    branches = grid.branches
    links: list[list[tuple[int, int]]] = [[] for _ in grid.buses.ids]
    for row, (one, other) in enumerate(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)):
        links[one].append((row, other))
        links[other].append((row, one))
    children: list[list[int]] = [[] for _ in links]
    feeding_branch = np.full(len(links), -1, dtype=np.int64)
    order, seen = [], np.zeros(len(links), dtype=bool)
    near = deque((-1, -1, source) for source in np.flatnonzero(grid.is_source).tolist())
    far = deque((-1, -1, bus) for bus in range(len(links)))
    while near or far:
        parent, row, bus = near.popleft() if near else far.pop()
        if seen[bus]:
            continue
        seen[bus], feeding_branch[bus] = True, row
        order.append(bus)
        if parent >= 0:
            children[parent].append(bus)
        for row, other in links[bus]:
            (near if branches.closed[row] else far).append((bus, row, other))
    return order, children, feeding_branch
