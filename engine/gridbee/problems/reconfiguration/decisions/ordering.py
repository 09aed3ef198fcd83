"""Ordering the operations between two configurations so that no customer loses supply on the way.

Each tie closes before a branch on its loop opens. Between two radial configurations such a pair always exists.
A beam search picks the order with the least violation of limits, and then the least loss.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridbee.model.types import Flags
from gridbee.problems.reconfiguration.model import ReconfigurationModel
from gridbee.problems.reconfiguration.search import topology
from gridbee.problems.reconfiguration.search.shedding import score_partial

_WORK = 30_000_000  # buses swept
_WIDEST_BEAM = 200


class _Path(NamedTuple):
    cost: tuple[float, float]
    closed: Flags
    operations: tuple[int, ...]


def order_operations(model: ReconfigurationModel, target: Flags) -> list[int]:
    """The branches to operate, in order. `target` must have no energised loop."""
    grid = model.grid
    start = grid.branches.closed
    must_stay_energised = grid.supplied(target)
    needs_single_openings = not must_stay_energised.all() or (start != model.start).any() or not grid.supplied().all()
    count = max(1, int((start != target).sum()) // 2)
    tries = max(1, _WORK // (count * model.size))
    width = int(np.clip(tries // (2 * count), 1, _WIDEST_BEAM))
    beam = [_Path((0.0, 0.0), start, ())]
    while True:
        if needs_single_openings:
            beam = [_after_single_openings(model, path, target, must_stay_energised) for path in beam]
        grown = [step for path in beam for step, _ in zip(_steps(model, path, target), range(tries), strict=False)]
        if not grown:
            # What is left lies between de-energised buses, or on a loop that supply equipment will open.
            left = np.flatnonzero(beam[0].closed != target).tolist()
            return [*beam[0].operations, *sorted(left, key=lambda branch: not target[branch])]
        ranks = score_partial(model, np.array([path.closed for path in grown]))
        distinct: dict[bytes, _Path] = {}
        scored = (
            path._replace(cost=(path.cost[0] + rank[0], path.cost[1] + rank[1]))
            for path, rank in zip(grown, ranks, strict=True)
        )
        for path in sorted(scored, key=lambda path: path.cost):
            distinct.setdefault(path.closed.tobytes(), path)
        beam = list(distinct.values())[:width]


def _operated(path: _Path, *branches: int) -> _Path:
    closed = path.closed.copy()
    closed[list(branches)] ^= True
    return _Path(path.cost, closed, (*path.operations, *branches))


def _after_single_openings(
    model: ReconfigurationModel, path: _Path, target: Flags, must_stay_energised: Flags
) -> _Path:
    """Open the branches that need no closing first: on a loop, in a de-energised area, or before load to be shed."""
    for branch in np.flatnonzero(path.closed & ~target).tolist():
        opened = _operated(path, branch)
        if not (model.grid.supplied(path.closed) & ~model.grid.supplied(opened.closed) & must_stay_energised).any():
            path = opened
    return path


def _steps(model: ReconfigurationModel, path: _Path, target: Flags) -> Iterator[_Path]:
    network, tree, loop = model.network, topology.new_tree(model.network), model.new_bus_array()
    topology.grow_tree(network, path.closed, tree)
    is_energised = tree["depth"] >= 0
    for tie in np.flatnonzero(target & ~path.closed).tolist():
        energised_ends = sum(int(is_energised[network.branches[end][tie]]) for end in ("from_bus", "to_bus"))
        if energised_ends == 1:
            yield _operated(path, tie)
        elif energised_ends == 2:
            around = loop[: topology.trace_switchable_loop(network, tree, tie, loop)]
            yield from [_operated(path, tie, branch) for branch in around[~target[around]].tolist()]
