"""Positions for a meshed network, in which buses that are few branches apart are drawn close together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from gridbee.figures.untangle import untangled
from gridbee.model.grid import Grid
from gridbee.model.types import Floats

_PIVOTS = 50
_MAX_BUSES_REFINED = 500
_MAX_BUSES_UNTANGLED = 140
_ROUNDS = 150


def meshed_positions(grid: Grid) -> Floats:
    """Pivot scaling (Brandes and Pich, 2006), refined on small networks by stress majorization."""
    count, branches = len(grid.buses), grid.branches
    links = coo_array((np.ones(len(branches)), (branches.from_bus, branches.to_bus)), shape=(count, count)).tocsr()
    is_small = count <= _MAX_BUSES_REFINED
    pivots = np.arange(count) if is_small else np.linspace(0, count - 1, _PIVOTS).astype(int)
    hops = shortest_path(links, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, spreads, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(spreads[:2])
    # Buses with the same neighbours would otherwise coincide.
    points += np.random.default_rng(0).normal(size=points.shape) * 0.004 * np.ptp(points)
    points = _relaxed(points, hops) if is_small else points
    if count > _MAX_BUSES_UNTANGLED:
        return points
    return untangled(points, np.column_stack([branches.from_bus, branches.to_bus]), canvas_px(count))


def canvas_px(buses: int) -> tuple[int, int]:
    """The size of the drawing that this many buses need for their labels on a laptop's screen."""
    return 820, int(np.clip(240 + 2.8 * buses, 290, 570))


def _relaxed(points: Floats, hops: Floats) -> Floats:
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_ROUNDS):
        places = points @ np.array([1, 1j])
        pushes = weights * hops / np.maximum(abs(places[:, None] - places), 1e-9)
        points = inverse @ (pushes.sum(axis=1)[:, None] * points - pushes @ points)
    return points
