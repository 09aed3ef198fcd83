"""Branch exchange with restarts: descend, kick the configuration somewhere, descend again, keep the better."""

import math

import numpy as np

from gridbee.model.types import Floats
from gridbee.network.powerflow import sweep
from gridbee.network.powerflow.compiled import kernel, part
from gridbee.network.powerflow.feeder import Feeder
from gridbee.network.powerflow.sweep import KW_PER_PU, squared
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.search.incumbent import Incumbent
from gridbee.problems.reconfiguration.search.scoring import Goal
from gridbee.problems.reconfiguration.search.topology import pick_near_ends, trace_free_loop, trace_loop
from gridbee.problems.reconfiguration.search.walker import (
    Walker,
    exchange,
    go_back,
    keep,
    limbs_at,
    new_walker,
    standing,
    switching_after,
    try_exchange,
)

# Effort is counted in buses swept, not in seconds, so that a seed repeats on any machine.
_WORK_BETWEEN_REPORTS = 1_000_000
_KICKS_FOR_EACH_LOOP = 60  # without gain, before the search ends
_MAX_EXCHANGES_IN_A_KICK = 12
_ESTIMATE_MARGIN = 0.03  # the estimate holds currents fixed, and errs by about this share of its terms
_DRAWS = 1 << 14


def search(gear: Switchgear, best: Incumbent, thoroughness: float = 1.0) -> None:
    """Improve on `best`, from its configuration. With a thoroughness of 0, this is one descent."""
    walker = new_walker(gear, best.closed)
    tally = walker.tally[0]
    best.spend(min(1, best.evaluations_left))
    best.offer(walker.closed, *standing(gear.feeder, gear.goal, walker))
    rng = np.random.default_rng(best.effort.seed)
    loops = int(sum(len(loop) > 1 for loop in gear.loops))
    patience = int(thoroughness * _KICKS_FOR_EACH_LOOP * max(loops, 10 * bool(loops)))
    most_work = max(thoroughness, 0.1) * _most_work(loops) / gear.sweep_cost
    kicks = last_gain = 0
    while not best.is_spent and tally["work"] < most_work and (tally["waiting"] or kicks - last_gain < patience):
        tally["evaluations"], tally["most_evaluations"] = 0, best.evaluations_left
        # Short rounds at first, so that the history shows the early gains.
        most_kicks = min(1 + kicks // 4, patience + last_gain - kicks)
        kicks += _wander(gear.feeder, gear.goal, walker, most_kicks, rng.random(_DRAWS))
        best.spend(tally["evaluations"])
        if best.offer(walker.closed, *standing(gear.feeder, gear.goal, walker)):
            last_gain = kicks
        best.report(max(tally["work"] / most_work, kicks / (last_gain + patience + 1)), "Exchanging branches")


def _most_work(loops: int) -> float:
    """In buses swept, at some 30 million a second: a second for 20 loops, 5 for 60, and 15 at the most."""
    return 1e6 * min(10 + 0.06 * loops**2, 150 + 0.1 * loops, 400)


@part
def _is_better(violation: float, objective: float, old_violation: float, old_objective: float) -> bool:
    if abs(violation - old_violation) > 1e-9:
        return violation < old_violation
    return objective < old_objective - 1e-11 * abs(old_objective)


@part
def _estimate_exchanges(feeder: Feeder, goal: Goal, walker: Walker, tie: int) -> int:
    """How the objective would change for each place on the tie's loop. Returns the loop's length.

    Opening a branch that carries I sends -I round the loop, which changes the loss by
    R |I|^2 - 2 Re(conj(I) sum of r I) (Civanlar, Grainger, Yin and Lee, 1988).
    """
    first_side, length = trace_loop(feeder, walker.tree, tie, walker.below)
    one, other = limbs_at(feeder, walker, tie)
    violates = walker.limbs[one, sweep.VIOLATION] + walker.limbs[other, sweep.VIOLATION] > 0
    is_blind = violates or goal.balance > 0 or goal.voltage > 0 or len(feeder.periods) > 1
    switching = walker.tally[0].switching
    resistance, drop = feeder.branches[tie].z.real, 0j
    for step in range(length):
        on_path = feeder.branches[walker.tree[walker.below[step]].via]
        r = on_path.z.real
        is_blind |= on_path.is_on_loop and r > 0  # a mesh shares the current out, which the estimate does not know
        resistance += r
        drop += walker.current[walker.below[step]] * (r if step < first_side else -r)
    for step in range(length):
        branch = walker.tree[walker.below[step]].via
        after = switching_after(feeder, walker, tie, branch)
        current = walker.current[walker.below[step]] * (1.0 if step < first_side else -1.0)
        if not feeder.branches[branch].is_free or after > max(switching, goal.max_switching):
            walker.estimates[step] = math.inf
        elif is_blind or (switching > goal.max_switching and after < switching):
            walker.estimates[step] = -math.inf
        else:
            loss = (1 - _ESTIMATE_MARGIN) * resistance * squared(current) - 2 * (current.conjugate() * drop).real
            weight = goal.loss * KW_PER_PU * feeder.periods[0].hours
            walker.estimates[step] = weight * loss + goal.switching * (after - switching)
    return length


@part
def _improve_loop(feeder: Feeder, goal: Goal, walker: Walker, tie: int) -> None:
    """Make the best exchange on a tie's loop, if any gains. Only those that the estimate favours are scored."""
    length, tally = _estimate_exchanges(feeder, goal, walker, tie), walker.tally[0]
    violation, start = standing(feeder, goal, walker)
    objective, chosen = start, -1
    while length and tally.evaluations < tally.most_evaluations:
        step = 0
        for other in range(length):
            step = other if walker.estimates[other] < walker.estimates[step] else step
        if not walker.estimates[step] < min(0.0, objective - start) and walker.estimates[step] != -math.inf:
            break
        walker.estimates[step] = math.inf
        branch = walker.tree[walker.below[step]].via
        new_violation, new_objective = try_exchange(feeder, goal, walker, tie, branch)
        if _is_better(new_violation, new_objective, violation, objective):
            violation, objective, chosen = new_violation, new_objective, branch
    if chosen >= 0:
        exchange(feeder, walker, tie, chosen)


@part
def _descend(feeder: Feeder, goal: Goal, walker: Walker, draw: float, most_work: int) -> None:
    tally = walker.tally[0]
    while tally.waiting and tally.work < most_work:
        draw = (draw + 0.6180339887498949) % 1  # the golden ratio spreads the picks evenly
        pick = int(draw * tally.waiting)
        tie = walker.waiting[pick]
        tally.waiting -= 1
        walker.waiting[pick], walker.is_waiting[tie] = walker.waiting[tally.waiting], False
        if not walker.closed[tie]:
            _improve_loop(feeder, goal, walker, tie)


@part
def _kick(feeder: Feeder, walker: Walker, draws: Floats) -> None:
    """A few random exchanges, each next to the ones before."""
    tally = walker.tally[0]
    tie = int(draws[0] * len(walker.closed))
    for _ in range(len(walker.closed)):
        if feeder.branches[tie].is_free and not walker.closed[tie]:
            break
        tie = (tie + 1_000_003) % len(walker.closed)  # a prime stride visits every branch
    for step in range(1 + int(_MAX_EXCHANGES_IN_A_KICK * draws[1] ** 2)):
        length = 0 if walker.closed[tie] else trace_free_loop(feeder, walker.tree, tie, walker.below)
        if length and tally.evaluations < tally.most_evaluations:
            exchange(feeder, walker, tie, walker.below[pick_near_ends(length, draws[2 + 2 * step])])
            tally.evaluations += 1
        if tally.waiting:
            tie = walker.waiting[int(draws[3 + 2 * step] * tally.waiting)]


@kernel
def _wander(feeder: Feeder, goal: Goal, walker: Walker, most_kicks: int, draws: Floats) -> int:
    """Kick and descend for a while. Returns the number of kicks."""
    tally = walker.tally[0]
    most_work = tally.work + _WORK_BETWEEN_REPORTS
    _descend(feeder, goal, walker, draws[0], most_work)
    keep(walker)
    stride, kicks = 3 + 2 * _MAX_EXCHANGES_IN_A_KICK, 0
    while kicks < min(most_kicks, len(draws) // stride):
        if tally.work >= most_work or tally.evaluations >= tally.most_evaluations:
            break
        old_violation, old_objective = standing(feeder, goal, walker)
        own = draws[kicks * stride : (kicks + 1) * stride]
        _kick(feeder, walker, own)
        _descend(feeder, goal, walker, own[stride - 1], tally.work + 20 * _WORK_BETWEEN_REPORTS)
        violation, objective = standing(feeder, goal, walker)
        if _is_better(old_violation, old_objective, violation, objective):
            go_back(feeder, walker)
        keep(walker)
        kicks += 1
    return kicks
