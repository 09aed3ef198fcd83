"""Every radial configuration, once each.

Level d settles tie d. Either it stays open, or it closes and the first, second, ... free branch of its loop
opens, with the tie and the branches before that one held closed. These cases do not overlap and leave nothing
out, and every step lands on a radial configuration.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.powerflow.compiled import kernel, part
from gridbee.network.powerflow.feeder import Feeder
from gridbee.network.powerflow.sweep import grow_limb, lossless_loss_kw, new_nodes
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search import scoring, topology
from gridbee.problems.reconfiguration.search.incumbent import Incumbent
from gridbee.problems.reconfiguration.search.topology import grow_tree, trace_free_loop

_BATCH_SIZE = 2**19  # switch states times periods
_MAX_LOOPS_COUNTED = 300


class Cursor(NamedTuple):
    closed: Flags
    ties: Ints
    opened: Ints  # the open branch at each level
    held_at: Ints  # the level that holds a branch closed, or -1
    tree: Any
    loop: Ints
    most_opened: int  # of the branches that were closed, by the cap on switching
    has_spare_ties: bool  # some branch that was open is closed at the start, and opens again at no cost


def count_configurations(gear: Switchgear) -> float:
    """Their number, or with a cap on switching an upper bound on it; infinite if beyond counting."""
    cursor = _new_cursor(gear)
    exchanges = cursor.most_opened + int((gear.start & ~gear.feeder.branches["was_closed"]).sum())
    within_cap = math.inf
    if exchanges < min(len(gear.ties), 40):
        ways = np.append(1.0, np.zeros(max(exchanges, 0)))
        for loop in gear.loops:
            ways[1:] += (len(loop) - 1) * ways[:-1]
        within_cap = float(ways.sum())
    return min(within_cap, _count_trees(gear))


def _count_trees(gear: Switchgear) -> float:
    """The matrix-tree theorem in its loop form: det(C C') for the signed loop matrix C of the free branches."""
    if len(gear.ties) > _MAX_LOOPS_COUNTED:
        return math.inf
    feeder, tree, below = gear.feeder, topology.new_tree(gear.feeder), gear.new_groups()
    grow_tree(feeder, gear.start, tree)
    signs = np.zeros((len(gear.ties), len(gear.start)), dtype=np.int8)
    for row, tie in enumerate(gear.ties.tolist()):
        first_side, length = topology.trace_loop(feeder, tree, tie, below)
        signs[row, tree["via"][below[:length]]] = np.where(np.arange(length) < first_side, 1, -1)
        signs[row, tie] = 1
    loops = csr_array(signs * feeder.branches["is_free"], dtype=np.float64)
    logarithm = np.linalg.slogdet((loops @ loops.T).toarray())[1]
    return float(round(math.exp(logarithm))) if logarithm < 700 else math.inf


def configurations(gear: Switchgear) -> Iterator[Flags]:
    """In batches. Those that a cap on switching rules out are mostly skipped."""
    cursor = _new_cursor(gear)
    yield cursor.closed[None].copy()
    while True:
        batch = np.empty((max(1, _BATCH_SIZE // (len(gear.start) * len(gear.periods))), len(gear.start)), dtype=bool)
        count = _fill(gear.feeder, cursor, batch)
        if count:
            yield batch[:count]
        if count < len(batch):
            return


def search_all(gear: Switchgear, best: Incumbent) -> bool:
    """Offer every configuration to `best`. False if the budget or the time ran out first."""
    total, seen = count_configurations(gear), 0
    nodes = new_nodes(gear.feeder)
    for batch in configurations(gear):
        affordable = batch[: best.evaluations_left]
        if best.is_spent:
            return False
        promising = affordable
        if gear.feeder.is_passive and best.is_feasible:
            floors_kw = np.empty(len(affordable))
            _floor_losses(gear.feeder, affordable, nodes, floors_kw)
            promising = affordable[gear.goal.loss * floors_kw <= best.objective]
        best.spend(len(affordable))
        if len(promising):
            measures = gear.measure(promising)
            objectives, violations = gear.objectives(measures), measures[:, scoring.VIOLATION]
            winner = np.lexsort((objectives, violations))[0]
            best.offer(promising[winner], violations[winner], objectives[winner])
        seen += len(batch)
        best.report(seen / total, "Checking every configuration")
        if len(affordable) < len(batch):
            return False
    return True


def warm_up(gear: Switchgear) -> None:
    nothing = np.empty((0, len(gear.start)), dtype=bool)
    _fill(gear.feeder, _new_cursor(gear), nothing)
    _floor_losses(gear.feeder, nothing, new_nodes(gear.feeder), np.empty(0))
    _count_trees(gear)


def _new_cursor(gear: Switchgear) -> Cursor:
    was_closed = gear.feeder.branches["was_closed"]
    # Every radial configuration closes equally many branches, so its switching follows from how many it opens.
    forced = int((was_closed & ~gear.start & ~gear.feeder.branches["is_free"]).sum())
    most_opened = (gear.goal.max_switching - int(gear.start.sum()) + int(was_closed.sum())) // 2 - forced
    return Cursor(
        gear.start.copy(),
        gear.ties,
        gear.ties.copy(),
        np.full(len(gear.start), -1, dtype=np.int64),
        topology.new_tree(gear.feeder),
        gear.new_groups(),
        most_opened,
        bool((gear.start & ~was_closed).any()),
    )


@part
def _next_to_open(feeder: Feeder, cursor: Cursor, tie: int, may_open_more: bool) -> int:
    grow_tree(feeder, cursor.closed, cursor.tree)
    for step in range(trace_free_loop(feeder, cursor.tree, tie, cursor.loop)):
        branch = cursor.loop[step]
        if cursor.held_at[branch] < 0 and (may_open_more or not feeder.branches[branch].was_closed):
            return branch
    return -1


@part
def _advance(feeder: Feeder, cursor: Cursor) -> bool:
    opened_above = 0
    for branch in cursor.opened:
        opened_above += feeder.branches[branch].was_closed
    for level in range(len(cursor.ties) - 1, -1, -1):
        tie, last = cursor.ties[level], cursor.opened[level]
        opened_above -= feeder.branches[last].was_closed
        may_open_more = opened_above < cursor.most_opened
        if opened_above > cursor.most_opened or not (may_open_more or cursor.has_spare_ties):
            continue
        cursor.closed[last] = True
        cursor.closed[tie] = False
        cursor.held_at[last] = level
        branch = _next_to_open(feeder, cursor, tie, may_open_more)
        if branch >= 0:
            cursor.closed[tie], cursor.closed[branch], cursor.opened[level] = True, False, branch
            return True
        cursor.opened[level] = tie
        for branch in range(len(cursor.held_at)):
            if cursor.held_at[branch] == level:
                cursor.held_at[branch] = -1
    return False


@kernel
def _fill(feeder: Feeder, cursor: Cursor, batch: Flags) -> int:
    for member in range(len(batch)):
        if not _advance(feeder, cursor):
            return member
        for branch in range(len(cursor.closed)):
            batch[member, branch] = cursor.closed[branch]
    return len(batch)


@kernel
def _floor_losses(feeder: Feeder, population: Flags, nodes: Any, floors_kw: Floats) -> None:
    for member in range(len(population)):
        floors_kw[member] = 0.0
        for head in feeder.heads:
            if population[member, head]:
                end = grow_limb(feeder, population[member], head, nodes, 0)
                floors_kw[member] += lossless_loss_kw(feeder, nodes, 0, end)
