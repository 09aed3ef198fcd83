"""Where to draw a network's buses and branches. A layout depends on the case alone, never on a solution."""

from dataclasses import dataclass

import numpy as np

from gridbee.figures.meshed_layout import meshed_positions
from gridbee.figures.tree_layout import tree_positions
from gridbee.model.grid import Grid
from gridbee.model.types import Floats

_ARC = np.linspace(0, 1, 13)[:, None]


@dataclass(frozen=True, eq=False)
class Layout:
    points: Floats  # x and y of each bus
    routes: list[Floats]  # the points along each branch
    middles: Floats  # a point on each branch, for its marker
    keeps_aspect: bool


def layout_of(grid: Grid) -> Layout:
    """Use the case's own coordinates if it has them. Otherwise draw a feeder as a tree, and spread out a mesh."""
    points = np.column_stack([grid.buses.x, grid.buses.y])
    if np.isfinite(points).all() and len(np.unique(points, axis=0)) > len(points) / 2:
        return _straight(grid, _unwarped(points), keeps_aspect=True)
    closed_loops = grid.branches.closed.sum() - len(grid.buses) + len(np.unique(grid.islands()))
    is_feeder = closed_loops <= 0 or (grid.is_source[grid.generators.bus].all() and closed_loops < len(grid.buses) / 4)
    return _tree(grid) if is_feeder else _straight(grid, meshed_positions(grid), keeps_aspect=False)


def _unwarped(points: Floats) -> Floats:
    """Shrink longitudes, because a degree of longitude is shorter than a degree of latitude."""
    is_geographic = (abs(points) <= (180, 85)).all() and np.ptp(points, axis=0).max() < 2
    return points * (np.cos(np.radians(points[:, 1].mean())) if is_geographic else 1, 1)


def _straight(grid: Grid, points: Floats, keeps_aspect: bool) -> Layout:
    routes, twins = [], dict[tuple[int, int], int]()
    for ends in zip(grid.branches.from_bus.tolist(), grid.branches.to_bus.tolist(), strict=True):
        pair = min(ends), max(ends)
        earlier = twins[pair] = twins.get(pair, -1) + 1
        one, other = points[pair[0]], points[pair[1]]
        # Parallel branches are drawn as arcs on alternate sides.
        bow = 0.15 * (-1) ** earlier * ((earlier + 1) // 2) * (other - one)[::-1] * (-1, 1)
        routes.append(_arc(one, other, bow) if earlier else np.array([one, (one + other) / 2, other]))
    return _routed(points, routes, keeps_aspect)


def _tree(grid: Grid) -> Layout:
    points, feeding_branch = tree_positions(grid)
    routes = []
    for row, (one, other) in enumerate(zip(grid.branches.from_bus, grid.branches.to_bus, strict=True)):
        if row in (feeding_branch[one], feeding_branch[other]):
            parent, child = points[[one, other] if feeding_branch[other] == row else [other, one]]
            corner = np.array([parent[0], child[1]])
            routes.append(np.array([parent, corner, (corner + child) / 2, child, child]))
        else:
            across, down = abs(points[other] - points[one])
            bow = (0.0, -0.42) if across >= down else (0.42, 0.0)
            routes.append(_arc(points[one], points[other], np.array(bow)))
    return _routed(points, routes, keeps_aspect=False)


def _arc(one: Floats, other: Floats, bow: Floats) -> Floats:
    return np.asarray(one + (other - one) * _ARC + bow * 4 * _ARC * (1 - _ARC))


def _routed(points: Floats, routes: list[Floats], keeps_aspect: bool) -> Layout:
    middles = np.array([route[len(route) // 2] for route in routes]).reshape(-1, 2)
    return Layout(points, routes, middles, keeps_aspect)
