"""The order of switching from one configuration to another, such that no customer is dropped on the way.

A tie closes before a branch on its loop opens, so supply is never broken. Such a pair always exists between two
radial configurations. Among the orders, a beam search takes the one that strains the limits least, then loses least.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridbee.model.types import Flags
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search import topology
from gridbee.problems.reconfiguration.search.shedding import rank_partly_lit

_WORK = 30_000_000  # buses swept
_WIDEST_BEAM = 200


class _Path(NamedTuple):
    cost: tuple[float, float]
    closed: Flags
    operations: tuple[int, ...]


def order_operations(gear: Switchgear, target: Flags) -> list[int]:
    """The branches to operate, in order. `target` has no loop with supply."""
    grid = gear.grid
    start = grid.branches.closed
    must_stay_lit = grid.supplied(target)
    needs_lone_opens = not must_stay_lit.all() or (start != gear.start).any() or not grid.supplied().all()
    count = max(1, int((start != target).sum()) // 2)
    tries = max(1, _WORK // (count * gear.size))
    width = int(np.clip(tries // (2 * count), 1, _WIDEST_BEAM))
    beam = [_Path((0.0, 0.0), start, ())]
    while True:
        beam = [_after_lone_opens(gear, path, target, must_stay_lit) for path in beam] if needs_lone_opens else beam
        grown = [step for path in beam for step, _ in zip(_steps(gear, path, target), range(tries), strict=False)]
        if not grown:
            # What is left lies between de-energised buses, or on a loop that supply equipment will open.
            left = np.flatnonzero(beam[0].closed != target).tolist()
            return [*beam[0].operations, *sorted(left, key=lambda branch: not target[branch])]
        ranks = rank_partly_lit(gear, np.array([path.closed for path in grown]))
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


def _after_lone_opens(gear: Switchgear, path: _Path, target: Flags, must_stay_lit: Flags) -> _Path:
    """Open what can be opened at no cost: to part a loop, to section a dark area, or to shed what will be shed."""
    for branch in np.flatnonzero(path.closed & ~target).tolist():
        opened = _operated(path, branch)
        if not (gear.grid.supplied(path.closed) & ~gear.grid.supplied(opened.closed) & must_stay_lit).any():
            path = opened
    return path


def _steps(gear: Switchgear, path: _Path, target: Flags) -> Iterator[_Path]:
    feeder, tree, loop = gear.feeder, topology.new_tree(gear.feeder), gear.new_groups()
    topology.grow_tree(feeder, path.closed, tree)
    is_lit = tree["depth"] >= 0
    for tie in np.flatnonzero(target & ~path.closed).tolist():
        lit_ends = int(is_lit[feeder.branches["from_bus"][tie]]) + int(is_lit[feeder.branches["to_bus"][tie]])
        if lit_ends == 1:
            yield _operated(path, tie)
        elif lit_ends == 2:
            around = loop[: topology.trace_free_loop(feeder, tree, tie, loop)]
            yield from [_operated(path, tie, branch) for branch in around[~target[around]].tolist()]
