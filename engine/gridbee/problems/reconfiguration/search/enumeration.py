"""Enumerating every radial configuration exactly once.

Level d decides tie d. Either the tie stays open, or it closes and the k-th switchable branch of its loop opens. In
that case the tie and the first k - 1 branches are held closed on all deeper levels. These cases are disjoint and
complete, and each of them is a radial configuration.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.powerflow.compiled import kernel, subroutine
from gridbee.network.powerflow.radial_network import RadialNetwork
from gridbee.network.powerflow.sweep import lossless_loss_kw, new_nodes, trace_feeder
from gridbee.optimizers.budget import Budget
from gridbee.problems.reconfiguration.model import ROUNDING, ReconfigurationModel
from gridbee.problems.reconfiguration.search import topology
from gridbee.problems.reconfiguration.search.topology import grow_tree, trace_switchable_loop

_BATCH_SIZE = 2**19  # switch states times periods
_MAX_LOOPS_COUNTED = 300


class Cursor(NamedTuple):
    closed: Flags
    ties: Ints
    opened: Ints  # the open branch at each level
    held_at: Ints  # the level that holds a branch closed, or -1
    tree: Any
    loop: Ints
    max_opened: int  # how many branches that are closed in the case may open, given the limit on switching
    has_spare_ties: bool  # the start closes a branch that is open in the case, so reopening it is no operation


def count_configurations(model: ReconfigurationModel) -> float:
    """The number of radial configurations, or an upper bound if switching is limited. Infinite if far too many."""
    cursor = _new_cursor(model)
    exchanges = cursor.max_opened + int((model.start & ~model.network.branches["was_closed"]).sum())
    within_limit = math.inf
    if exchanges < min(len(model.ties), 40):
        ways = np.append(1.0, np.zeros(max(exchanges, 0)))
        for loop in model.loops:
            ways[1:] += (len(loop) - 1) * ways[:-1]
        within_limit = float(ways.sum())
    return min(within_limit, _count_trees(model))


def _count_trees(model: ReconfigurationModel) -> float:
    """The matrix-tree theorem in its loop form: det(C C') for the signed loop matrix C of the switchable branches."""
    if len(model.ties) > _MAX_LOOPS_COUNTED:
        return math.inf
    network, tree, below = model.network, topology.new_tree(model.network), model.new_bus_array()
    grow_tree(network, model.start, tree)
    signs = np.zeros((len(model.ties), len(model.start)), dtype=np.int8)
    for row, tie in enumerate(model.ties.tolist()):
        first_side, length = topology.trace_loop(network, tree, tie, below)
        signs[row, tree["via"][below[:length]]] = np.where(np.arange(length) < first_side, 1, -1)
        signs[row, tie] = 1
    loops = csr_array(signs * network.branches["is_switchable"], dtype=np.float64)
    logarithm = np.linalg.slogdet((loops @ loops.T).toarray())[1]
    return float(round(math.exp(logarithm))) if logarithm < 700 else math.inf


def configurations(model: ReconfigurationModel) -> Iterator[Flags]:
    """Yield the configurations in batches. Most of those that exceed the limit on switching are skipped."""
    cursor = _new_cursor(model)
    yield cursor.closed[None].copy()
    while True:
        batch = np.empty((max(1, _BATCH_SIZE // (len(model.start) * len(model.periods))), len(model.start)), dtype=bool)
        count = _fill(model.network, cursor, batch)
        if count:
            yield batch[:count]
        if count < len(batch):
            return


def search_all(model: ReconfigurationModel, budget: Budget[Flags]) -> bool:
    """Offer every configuration to the budget. Returns False if the budget or the time ran out first."""
    total, seen = count_configurations(model), 0
    nodes = new_nodes(model.network)
    for batch in configurations(model):
        affordable = batch[: budget.left]
        if budget.is_spent:
            return False
        promising = affordable
        if model.network.is_passive and budget.is_feasible:
            bounds_kw = np.empty(len(affordable))
            _loss_bounds(model.network, affordable, nodes, bounds_kw)
            promising = affordable[model.goal.loss * bounds_kw <= budget.objective]
        budget.spend(len(affordable))
        if len(promising):
            objectives, violations = model.evaluate(promising)
            winner = np.lexsort((objectives, violations))[0]
            budget.offer(promising[winner].copy(), objectives[winner], violations[winner], ROUNDING)
        seen += len(batch)
        budget.report(seen / total, "Checking every configuration")
        if len(affordable) < len(batch):
            return False
    return True


def warm_up(model: ReconfigurationModel) -> None:
    nothing = np.empty((0, len(model.start)), dtype=bool)
    _fill(model.network, _new_cursor(model), nothing)
    _loss_bounds(model.network, nothing, new_nodes(model.network), np.empty(0))
    _count_trees(model)


def _new_cursor(model: ReconfigurationModel) -> Cursor:
    was_closed = model.network.branches["was_closed"]
    # Every radial configuration closes equally many branches, so the number opened fixes the operations.
    forced = int((was_closed & ~model.start & ~model.network.branches["is_switchable"]).sum())
    max_opened = (model.goal.max_switching - int(model.start.sum()) + int(was_closed.sum())) // 2 - forced
    return Cursor(
        model.start.copy(),
        model.ties,
        model.ties.copy(),
        np.full(len(model.start), -1, dtype=np.int64),
        topology.new_tree(model.network),
        model.new_bus_array(),
        max_opened,
        bool((model.start & ~was_closed).any()),
    )


@subroutine
def _next_to_open(network: RadialNetwork, cursor: Cursor, tie: int, may_open_more: bool) -> int:
    grow_tree(network, cursor.closed, cursor.tree)
    for step in range(trace_switchable_loop(network, cursor.tree, tie, cursor.loop)):
        branch = cursor.loop[step]
        if cursor.held_at[branch] < 0 and (may_open_more or not network.branches[branch].was_closed):
            return branch
    return -1


@subroutine
def _advance(network: RadialNetwork, cursor: Cursor) -> bool:
    opened_above = 0
    for branch in cursor.opened:
        opened_above += network.branches[branch].was_closed
    for level in range(len(cursor.ties) - 1, -1, -1):
        tie, last = cursor.ties[level], cursor.opened[level]
        opened_above -= network.branches[last].was_closed
        may_open_more = opened_above < cursor.max_opened
        if opened_above > cursor.max_opened or not (may_open_more or cursor.has_spare_ties):
            continue
        cursor.closed[last] = True
        cursor.closed[tie] = False
        cursor.held_at[last] = level
        branch = _next_to_open(network, cursor, tie, may_open_more)
        if branch >= 0:
            cursor.closed[tie], cursor.closed[branch], cursor.opened[level] = True, False, branch
            return True
        cursor.opened[level] = tie
        for branch in range(len(cursor.held_at)):
            if cursor.held_at[branch] == level:
                cursor.held_at[branch] = -1
    return False


@kernel
def _fill(network: RadialNetwork, cursor: Cursor, batch: Flags) -> int:
    for member in range(len(batch)):
        if not _advance(network, cursor):
            return member
        topology.copy_states(cursor.closed, batch[member])
    return len(batch)


@kernel
def _loss_bounds(network: RadialNetwork, population: Flags, nodes: Any, bounds_kw: Floats) -> None:
    for member in range(len(population)):
        bounds_kw[member] = 0.0
        for head in network.heads:
            if population[member, head]:
                end = trace_feeder(network, population[member], head, nodes)
                bounds_kw[member] += lossless_loss_kw(network, nodes, end)
