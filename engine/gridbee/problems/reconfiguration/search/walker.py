"""A radial configuration that changes by branch exchanges, each scored by the one or two limbs that it touches."""

from typing import Any, NamedTuple

import numpy as np

from gridbee.model.types import Complexes, Flags, Floats, Ints
from gridbee.network.powerflow import sweep
from gridbee.network.powerflow.compiled import kernel, part
from gridbee.network.powerflow.feeder import Feeder, records
from gridbee.network.powerflow.feeder_flow import solve_feeder
from gridbee.network.powerflow.sweep import times
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search.scoring import (
    Goal,
    add_totals,
    count_switching,
    objective_of,
    violation_of,
)
from gridbee.problems.reconfiguration.search.topology import new_tree

WHOLE, TRIAL, FIRST_LIMB, SECOND_LIMB = range(4)  # the rows of `Walker.totals`


class Walker(NamedTuple):
    closed: Flags
    kept: Flags  # the configuration that `go_back` returns to
    tree: Any
    head_of: Ints  # the limb of each bus, by its head branch
    current: Complexes  # into each bus from its parent, as S / |V|
    limbs: Floats  # each head's totals
    totals: Floats
    nodes: Any
    waiting: Ints  # the ties whose loops have changed since they were last looked at
    is_waiting: Flags
    changed: Ints  # the branches and heads touched since `keep`
    is_changed: Flags
    below: Ints
    estimates: Floats
    tally: Any  # one record


def new_walker(gear: Switchgear, closed: Flags) -> Walker:
    buses, branches = len(gear.grid.buses), len(closed)
    counters = ("waiting", "changed", "switching", "evaluations", "most_evaluations", "work")
    walker = Walker(
        closed.copy(),
        closed.copy(),
        new_tree(gear.feeder),
        np.full(buses, -1, dtype=np.int64),
        np.zeros(buses, dtype=np.complex128),
        np.zeros((branches, sweep.TOTALS)),
        np.zeros((4, sweep.TOTALS)),
        sweep.new_nodes(gear.feeder),
        np.zeros(branches, dtype=np.int64),
        np.zeros(branches, dtype=bool),
        np.zeros(branches, dtype=np.int64),
        np.zeros(branches, dtype=bool),
        gear.new_groups(),
        np.zeros(buses),
        records(**dict.fromkeys(counters, np.zeros(1, dtype=np.int64))),
    )
    _settle_all(gear.feeder, walker)
    return walker


@part
def _note_change(walker: Walker, branch: int) -> None:
    if not walker.is_changed[branch]:
        walker.is_changed[branch], walker.changed[walker.tally[0].changed] = True, branch
        walker.tally[0].changed += 1


@part
def _wait(feeder: Feeder, walker: Walker, branch: int) -> None:
    if feeder.branches[branch].is_free and not walker.closed[branch] and not walker.is_waiting[branch]:
        walker.is_waiting[branch], walker.waiting[walker.tally[0].waiting] = True, branch
        walker.tally[0].waiting += 1


@part
def _settle(feeder: Feeder, walker: Walker, head: int) -> None:
    """Solve a limb as it now is, record it, and queue the ties around it."""
    nodes, whole = walker.nodes, walker.totals[WHOLE]
    add_totals(whole, walker.limbs[head], -1.0)
    end = solve_feeder(feeder, walker.closed, head, nodes, walker.limbs[head])
    add_totals(whole, walker.limbs[head], 1.0)
    walker.tally[0].work += end * len(feeder.periods)
    _note_change(walker, head)
    for at in range(1, end):
        node = nodes[at]
        place = walker.tree[node.bus]
        place.parent, place.via = nodes[node.parent].bus, node.via
        place.depth = walker.tree[place.parent].depth + 1
        walker.head_of[node.bus], walker.current[node.bus] = head, times(node.s, 1 / (node.v_squared**0.5 * node.scale))
        for position in range(feeder.buses[node.bus].first_link, feeder.buses[node.bus].end_link):
            _wait(feeder, walker, feeder.links[position].branch)


@kernel
def _settle_all(feeder: Feeder, walker: Walker) -> None:
    for head in feeder.heads:
        _settle(feeder, walker, head)
    walker.tally[0].switching = count_switching(feeder, walker.closed)


@part
def limbs_at(feeder: Feeder, walker: Walker, tie: int) -> tuple[int, int]:
    """The heads of the limbs that a tie joins. At a source, the tie is itself the head of an empty limb."""
    one, other = walker.head_of[feeder.branches[tie].from_bus], walker.head_of[feeder.branches[tie].to_bus]
    return tie if one < 0 else one, tie if other < 0 else other


@part
def switching_after(feeder: Feeder, walker: Walker, tie: int, branch: int) -> int:
    return walker.tally[0].switching + 2 * (feeder.branches[branch].was_closed - feeder.branches[tie].was_closed)


@part
def _deviation_elsewhere(feeder: Feeder, goal: Goal, walker: Walker, one: int, other: int) -> float:
    largest = 0.0
    if goal.voltage > 0:
        for head in feeder.heads:
            if head != one and head != other:
                largest = max(largest, walker.limbs[head, sweep.DEVIATION])
    return largest


@kernel
def standing(feeder: Feeder, goal: Goal, walker: Walker) -> tuple[float, float]:
    """The violation and the objective as they are."""
    whole, switching = walker.totals[WHOLE], walker.tally[0].switching
    whole[sweep.DEVIATION] = _deviation_elsewhere(feeder, goal, walker, -1, -1)
    return violation_of(goal, whole, switching), objective_of(goal, whole, switching)


@part
def try_exchange(feeder: Feeder, goal: Goal, walker: Walker, tie: int, branch: int) -> tuple[float, float]:
    """The violation and the objective if `tie` closed and `branch` opened. Counts as one evaluation."""
    one, other = limbs_at(feeder, walker, tie)
    trial = walker.totals[TRIAL]
    for column in range(sweep.TOTALS):
        trial[column] = walker.totals[WHOLE, column]
    add_totals(trial, walker.limbs[one], -1.0)
    if other != one:
        add_totals(trial, walker.limbs[other], -1.0)
    trial[sweep.DEVIATION] = _deviation_elsewhere(feeder, goal, walker, one, other)
    walker.closed[tie], walker.closed[branch] = True, False
    for side in range(1 + (other != one)):
        limb = walker.totals[FIRST_LIMB + side]
        end = solve_feeder(feeder, walker.closed, other if side else one, walker.nodes, limb)
        walker.tally[0].work += end * len(feeder.periods)
        add_totals(trial, limb, 1.0)
    walker.closed[tie], walker.closed[branch] = False, True
    walker.tally[0].evaluations += 1
    switching = switching_after(feeder, walker, tie, branch)
    return violation_of(goal, trial, switching), objective_of(goal, trial, switching)


@part
def exchange(feeder: Feeder, walker: Walker, tie: int, branch: int) -> None:
    one, other = limbs_at(feeder, walker, tie)
    walker.tally[0].switching = switching_after(feeder, walker, tie, branch)
    walker.closed[tie], walker.closed[branch] = True, False
    _note_change(walker, tie)
    _note_change(walker, branch)
    for side in range(1 + (other != one)):
        _settle(feeder, walker, other if side else one)


@part
def keep(walker: Walker) -> None:
    """Make this the configuration to go back to."""
    for branch in walker.changed[: walker.tally[0].changed]:
        walker.kept[branch], walker.is_changed[branch] = walker.closed[branch], False
    walker.tally[0].changed = 0


@part
def go_back(feeder: Feeder, walker: Walker) -> None:
    tally = walker.tally[0]
    for branch in walker.changed[: tally.changed]:
        if walker.closed[branch] != walker.kept[branch]:
            tally.switching += -1 if walker.kept[branch] == feeder.branches[branch].was_closed else 1
            walker.closed[branch] = walker.kept[branch]
    for branch in walker.changed[: tally.changed]:
        ends = feeder.branches[branch]
        if feeder.buses[ends.from_bus].is_source or feeder.buses[ends.to_bus].is_source:
            _settle(feeder, walker, branch)
    for branch in walker.waiting[: tally.waiting]:
        walker.is_waiting[branch] = False
    tally.waiting = 0
    keep(walker)
