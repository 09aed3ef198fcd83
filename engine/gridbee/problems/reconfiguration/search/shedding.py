"""The most load that can be served within limits, when not all of it can.

A candidate is a tree of lit buses; every free branch outside it is open. Annealing finds a good tree, and
branch and bound then visits every tree that could match it, which on a small feeder is a proof.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.powerflow import sweep
from gridbee.network.powerflow.compiled import kernel, part
from gridbee.network.powerflow.feeder import Feeder, records
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search.incumbent import Incumbent
from gridbee.problems.reconfiguration.search.scoring import Goal, objective_of, solve_limbs, violation_of
from gridbee.problems.reconfiguration.search.topology import grow_tree, new_tree, pick_near_ends, trace_free_loop

# Effort is in buses swept, so that a seed repeats on any machine.
_ANNEALING_WORK = 40_000_000
_PROOF_WORK = 60_000_000
_STEPS_FOR_EACH_BUS = 1500
_ROUNDS = 40
_MAX_SWITCHES_WITHOUT_PRUNING = 40
_SAME_KW = 1e-6


class _Trees(NamedTuple):
    closed: Flags
    trial: Flags
    best: Flags
    nearest: Flags  # the tree that breaks the limits least, among those that serve enough
    excluded: Flags
    decided: Ints  # the branches that branch and bound has closed or excluded, in order
    tree: Any
    nodes: Any
    totals: Floats
    queue: Ints
    reached: Flags
    record: Any  # one record: the best tree's figures, and where the search stands


def serve_most(gear: Switchgear, best: Incumbent, thoroughness: float, must_prove: bool) -> bool:
    """Leave in `best` the tree that serves most, then has the least objective. True if that is proven.

    If no tree within the limits serves the least load that is asked for, it leaves the one that comes nearest.
    """
    feeder, goal, trees = gear.feeder, gear.goal, _new_trees(gear)
    record, size = trees.record[0], gear.size
    sources_only = gear.start & ~feeder.branches["is_free"]
    for closed in (sources_only, gear.start & feeder.branches["was_closed"])[: best.evaluations_left]:
        trees.trial[:] = closed
        best.spend(1)
        if _consider(feeder, goal, trees, trees.trial) == 0 or closed is sources_only:
            trees.closed[:] = closed
    rng = np.random.default_rng(best.effort.seed)
    steps = int(min(thoroughness * _ANNEALING_WORK / size, _STEPS_FOR_EACH_BUS * len(gear.fed)) / _ROUNDS) + 1
    bus_kw = feeder.buses["customers_kw"].mean()
    for done, heat_kw in enumerate(np.geomspace(1, 0.03, _ROUNDS) * bus_kw):
        if not best.is_spent:
            best.spend(_anneal(feeder, goal, trees, heat_kw, rng.random((min(steps, best.evaluations_left), 4))))
            best.report(done / _ROUNDS / 2, "Finding the most load that can be served")
    trees.closed[:] = sources_only
    # Without a passive feeder's pruning, a proof is only within reach if there are few switches.
    is_in_reach = feeder.is_passive or feeder.branches["is_free"].sum() <= _MAX_SWITCHES_WITHOUT_PRUNING
    rounds, done = math.inf if must_prove else thoroughness * _ROUNDS * is_in_reach, 0
    while not (record["is_finished"] or best.is_spent) and done < rounds:
        best.spend(
            _branch_and_bound(feeder, goal, trees, min(_PROOF_WORK // _ROUNDS // size + 1, best.evaluations_left))
        )
        done += 1
        best.report(0.5 + done / rounds / 2, "Proving that no more can be served")
    if math.isfinite(record["objective"]):
        best.restart(trees.best)
        best.offer(trees.best, 0.0, record["objective"])
    elif record["least_violation"] < best.violation:
        best.offer(trees.nearest, record["least_violation"], math.inf)
    return bool(record["is_finished"])


def rank_partly_lit(gear: Switchgear, population: Flags) -> list[tuple[float, float]]:
    """The violation and the loss of configurations without loops, whichever buses they leave dark."""
    trees = _new_trees(gear)
    return [
        (_consider(gear.feeder, gear.goal, trees, closed), float(trees.totals[0, sweep.LOSS_KW]))
        for closed in population
    ]


def warm_up(gear: Switchgear) -> None:
    trees = _new_trees(gear)
    _consider(gear.feeder, gear.goal, trees, trees.closed)
    _anneal(gear.feeder, gear.goal, trees, 1.0, np.empty((0, 4)))
    _branch_and_bound(gear.feeder, gear.goal, trees, 0)


def _new_trees(gear: Switchgear) -> _Trees:
    closed, trial, best, nearest, excluded = np.zeros((5, len(gear.start)), dtype=bool)
    nodes, totals, queue = gear.scratch()
    record = records(
        served_kw=[gear.least_served_kw],
        objective=[math.inf],
        least_violation=[math.inf],
        depth=[0],
        is_finished=[False],
    )
    decided, reached = np.zeros(len(closed), dtype=np.int64), np.zeros(len(queue), dtype=bool)
    return _Trees(
        closed, trial, best, nearest, excluded, decided, new_tree(gear.feeder), nodes, totals, queue, reached, record
    )


@part
def _lit_ends(feeder: Feeder, tree: Any, branch: int) -> int:
    ends = feeder.branches[branch]
    return int(tree[ends.from_bus].depth >= 0) + int(tree[ends.to_bus].depth >= 0)


@part
def _copy(source: Flags, target: Flags) -> None:
    for branch in range(len(source)):
        target[branch] = source[branch]


@kernel
def _consider(feeder: Feeder, goal: Goal, trees: _Trees, closed: Flags) -> float:
    """Score a tree, and keep it if it is the best. Returns how far it breaks the electrical limits."""
    grow_tree(feeder, closed, trees.tree)
    switching = 0
    for branch in range(len(closed)):
        if _lit_ends(feeder, trees.tree, branch):
            switching += closed[branch] != feeder.branches[branch].was_closed
        elif feeder.branches[branch].is_free:
            closed[branch] = False
    if not solve_limbs(feeder, closed, trees.nodes, trees.totals):
        return math.inf
    whole, record = trees.totals[0], trees.record[0]
    gain_kw, objective = whole[sweep.LOAD_KW] - record.served_kw, objective_of(goal, whole, switching)
    is_better = gain_kw > _SAME_KW or (gain_kw > -_SAME_KW and objective < record.objective)
    violation = violation_of(goal, whole, switching)
    if is_better and violation < record.least_violation:
        record.least_violation = violation
        _copy(closed, trees.nearest)
    if is_better and violation == 0:
        record.served_kw, record.objective = whole[sweep.LOAD_KW], objective
        _copy(closed, trees.best)
    return violation_of(goal, whole, 0)


@part
def _pick_free(feeder: Feeder, trees: _Trees, lit_ends: int, draw: float) -> int:
    """An open, free branch with that many lit ends, or -1."""
    count = 0
    for branch in range(len(trees.closed)):
        is_open = feeder.branches[branch].is_free and not trees.closed[branch]
        if is_open and _lit_ends(feeder, trees.tree, branch) == lit_ends:
            trees.decided[count] = branch
            count += 1
    return trees.decided[int(draw * count)] if count else -1


@part
def _propose(feeder: Feeder, trees: _Trees, draws: Floats) -> bool:
    """Change `trial`: pick up a dark bus, drop a lit one, or make a branch exchange."""
    if draws[0] < 0.4:
        branch = _pick_free(feeder, trees, 1, draws[1])
    elif draws[0] < 0.7:
        bus = int(draws[1] * len(trees.tree))
        for _ in range(len(trees.tree) if draws[2] < 0.8 else 0):  # mostly walk on to the end of the line
            parent = bus
            for position in range(feeder.buses[bus].first_link, feeder.buses[bus].end_link):
                link = feeder.links[position]
                if trees.closed[link.branch] and trees.tree[link.bus].depth > trees.tree[parent].depth:
                    bus = link.bus
            if bus == parent:
                break
        while trees.tree[bus].depth > 0 and not feeder.branches[trees.tree[bus].via].is_free:
            bus = trees.tree[bus].parent
        branch = trees.tree[bus].via if trees.tree[bus].depth > 0 else -1
    else:
        branch = _pick_free(feeder, trees, 2, draws[1])
        length = trace_free_loop(feeder, trees.tree, branch, trees.queue) if branch >= 0 else 0
        if length == 0:
            return False
        trees.trial[trees.queue[pick_near_ends(length, draws[2])]] = False
    if branch < 0 or not feeder.branches[branch].is_free:
        return False
    trees.trial[branch] = not trees.trial[branch]
    return True


@kernel
def _anneal(feeder: Feeder, goal: Goal, trees: _Trees, heat_kw: float, draws: Floats) -> int:
    """Wander among trees within limits. Loss counts against a tree too, since less of it leaves more room."""
    worth_kw, evaluations = -math.inf, 0
    hours = 0.0
    for period in range(len(feeder.periods)):
        hours += feeder.periods[period].hours
    for step in range(len(draws)):
        _copy(trees.closed, trees.trial)
        grow_tree(feeder, trees.closed, trees.tree)
        if step and not _propose(feeder, trees, draws[step]):
            continue
        evaluations += 1
        if _consider(feeder, goal, trees, trees.trial) == 0:
            new_worth_kw = trees.totals[0, sweep.LOAD_KW] - trees.totals[0, sweep.LOSS_KW] / hours
            if new_worth_kw >= worth_kw + heat_kw * math.log(1 - draws[step, 3]):
                worth_kw = new_worth_kw
                _copy(trees.trial, trees.closed)
    return evaluations


@part
def _frontier(feeder: Feeder, trees: _Trees) -> tuple[int, float]:
    """The next branch to decide (or -1), and the load that lit and undecided branches could still reach."""
    grow_tree(feeder, trees.closed, trees.tree)
    end, chosen, depth, reach_kw = 0, -1, -1, 0.0
    for bus in range(len(trees.tree)):
        trees.reached[bus] = trees.tree[bus].depth >= 0
        if trees.reached[bus]:
            trees.queue[end] = bus
            end += 1
    at = 0
    while at < end:
        bus, own_depth = feeder.buses[trees.queue[at]], trees.tree[trees.queue[at]].depth
        reach_kw += 0.0 if bus.is_source else bus.customers_kw
        for position in range(bus.first_link, bus.end_link):
            link = feeder.links[position]
            is_undecided = feeder.branches[link.branch].is_free and not trees.excluded[link.branch]
            if is_undecided and trees.tree[link.bus].depth < 0 and own_depth > depth:
                chosen, depth = link.branch, own_depth  # far ends meet their limits soonest
            if (is_undecided or trees.closed[link.branch]) and not trees.reached[link.bus]:
                trees.reached[link.bus], trees.queue[end] = True, link.bus
                end += 1
        at += 1
    return chosen, reach_kw


@kernel
def _branch_and_bound(feeder: Feeder, goal: Goal, trees: _Trees, most_evaluations: int) -> int:
    """Close or exclude one branch at the edge of the tree at a time. It can be called again to go on."""
    record, evaluations = trees.record[0], 0
    while evaluations < most_evaluations:
        branch, reach_kw = _frontier(feeder, trees)
        switching = 0
        for decided in trees.decided[: record.depth]:
            switching += trees.closed[decided] != feeder.branches[decided].was_closed
        if branch >= 0 and reach_kw > record.served_kw - _SAME_KW and switching <= goal.max_switching:
            trees.decided[record.depth], trees.closed[branch] = branch, True
            record.depth += 1
            evaluations += 1
            # On a passive feeder, more load never mends a broken limit.
            if _consider(feeder, goal, trees, trees.closed) == 0 or not feeder.is_passive:
                continue
        while record.depth and not trees.closed[trees.decided[record.depth - 1]]:
            record.depth -= 1
            trees.excluded[trees.decided[record.depth]] = False
        if record.depth == 0:
            record.is_finished = True
            break
        last = trees.decided[record.depth - 1]
        trees.closed[last], trees.excluded[last] = False, True
    return evaluations
