"""Guided moves. Cheap dispatches have nearly every unit on a corner of its cost curve: a valve point, a limit, the
edge of a zone or a change of fuel. So a few units hop to other corners, favouring the merit order, or one shifts
a little, and a single unit absorbs the difference. In a schedule, the change holds for a run of hours.
"""

import math

import numpy as np

from gridbee.model.types import Floats, Ints
from gridbee.network.powerflow.compiled import inlined, kernel, part
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, Ragged, Rules, arc_costs, valve_points
from gridbee.problems.dispatch.search.repair import (
    BALANCED_MW,
    balancing_step,
    nearest_allowed,
    row_product,
    set_window,
    settle,
    surplus_mw,
)

MAX_HOPS = 5
MAX_ENTRANTS = 4
# What each of a move's random numbers decides. Each hop takes three more.
KIND, COUNT, SIZE, ABSORBER, TRADE, START, HOUR, RUN, BACKWARD, FIRST_HOP = range(10)
DRAWS = FIRST_HOP + 3 * MAX_HOPS
FREE = math.inf  # the target of a unit that has none
ON_CORNER_MW = 1e-7
OUTPUT, SLOPE = range(2)
"""The columns of a table of corners. The slope is the cost of each MW from the corner below."""


def corners_of(arcs: Ragged) -> Ragged:
    """Each unit's corners, rising."""
    tables = []
    for own in map(arcs.of_unit, range(len(arcs.first) - 1)):
        outputs = np.unique(np.concatenate([own[:, :2].ravel(), *map(valve_points, own)]))
        costs = arc_costs(own, outputs).min(axis=1)
        tables.append(np.column_stack((outputs, np.append(0, np.diff(costs) / np.diff(outputs)))))
    return Ragged.of(tables)


@inlined
def _corners_below(corners: Floats, start: int, stop: int, p: float) -> int:
    """The index of the first corner that is not below p."""
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (middle + 1, stop) if corners[middle, OUTPUT] < p else (start, middle)
    return start


@part
def _mark_loose(corners: Floats, first: Ints, outputs: Floats, marked_at: Floats, loose: Floats) -> None:
    """Mark the units that are on no corner. Candidates in a batch are alike, so most marks still hold."""
    for unit in range(len(outputs)):
        if outputs[unit] != marked_at[unit]:
            at = _corners_below(corners, first[unit], first[unit + 1] - 1, outputs[unit] - ON_CORNER_MW)
            marked_at[unit], loose[unit] = outputs[unit], abs(corners[at, OUTPUT] - outputs[unit]) > ON_CORNER_MW


@part
def _loose_unit(loose: Floats, targets: Floats, draw: float) -> int:
    """The first unit from a random one on that is on no corner and has no target, or else that random one."""
    start = int(draw * len(loose))
    for offset in range(len(loose)):
        unit = start + offset if start + offset < len(loose) else start + offset - len(loose)
        if loose[unit] and targets[unit] == FREE:
            return unit
    return start


@part
def _hop_target(corners: Floats, start: int, stop: int, p: float, upward: bool, draw: float) -> float:
    """Mostly the next corner that way, sometimes one further off. At an end, the next one the other way."""
    above = _corners_below(corners, start, stop, p + ON_CORNER_MW)
    below = _corners_below(corners, start, stop, p - ON_CORNER_MW) - 1
    upward = below < start or (upward and above < stop)
    beyond = stop - above if upward else below + 1 - start
    skipped = int((beyond + 1) ** max(0.0, 2 * draw - 1)) - 1
    return float(corners[min(above + skipped, stop - 1) if upward else below - skipped, OUTPUT])


@part
def _hopper(corners: Floats, first: Ints, outputs: Floats, upward: bool, entrants: int, draw: float) -> int:
    """Of a few random units, the one that is cheapest to raise to its next corner, or dearest to keep up."""
    chosen, best_merit = int(draw * len(outputs)), -math.inf
    for _ in range(entrants):
        unit = int(draw * len(outputs))
        draw = draw * len(outputs) - unit  # the digits left over make the next draw
        start, stop = first[unit], first[unit + 1]
        top = _corners_below(corners, start, stop, outputs[unit] + (ON_CORNER_MW if upward else -ON_CORNER_MW))
        if start < top < stop:
            merit = -corners[top, SLOPE] if upward else corners[top, SLOPE]
            if merit > best_merit:
                chosen, best_merit = unit, merit
    return chosen


@part
def _plan_hops(corners: Floats, first: Ints, outputs: Floats, loose: Floats, draws: Floats, targets: Floats) -> None:
    """Each hop after the first mostly goes the way that restores the balance."""
    gained, entrants = 0.0, 1 + int(draws[SIZE] * MAX_ENTRANTS)
    for hop in range(1 + int(draws[COUNT] * MAX_HOPS)):
        at = FIRST_HOP + 3 * hop
        upward = draws[at + 1] < (0.5 if hop == 0 else 0.9 if gained < 0 else 0.1)
        if hop == 0 and draws[TRADE] < 0.4:  # the unit that was absorbing goes to a corner, and another takes over
            unit = _loose_unit(loose, targets, draws[at + 2])
        else:
            unit = _hopper(corners, first, outputs, upward, entrants, draws[at + 2])
        targets[unit] = _hop_target(corners, first[unit], first[unit + 1], outputs[unit], upward, draws[at])
        gained += targets[unit] - outputs[unit]


@part
def _plan_shift(corners: Floats, first: Ints, outputs: Floats, loose: Floats, draws: Floats, targets: Floats) -> None:
    """One unit moves by anything from a ten-thousandth of its range to a third."""
    unit = int(draws[FIRST_HOP] * len(outputs))
    if draws[TRADE] < 0.7:
        unit = _loose_unit(loose, targets, draws[FIRST_HOP])
    size = (corners[first[unit + 1] - 1, OUTPUT] - corners[first[unit], OUTPUT]) * 10 ** (-0.5 - 3.5 * draws[SIZE])
    targets[unit] = outputs[unit] + (size if draws[COUNT] < 0.5 else -size)


@part
def _reserve_ceiling(rules: Rules, outputs: Floats, unit: int) -> float:
    """The most that one unit can give without taking the reserve below what is required."""
    if rules.allowance == math.inf:
        return math.inf
    spare = rules.allowance
    for other in range(len(outputs)):
        spare -= max(0.0, outputs[other] - rules.knee[other]) if other != unit else 0.0
    return float(rules.knee[unit] + max(0.0, spare))


@part
def _absorb(
    rules: Rules, outputs: Floats, hour: int, window: Floats, absorber: int, start: int, targets: Floats
) -> None:
    """Restore the balance with one unit, and with those from `start` on if it cannot take it all."""
    surplus = surplus_mw(rules, outputs, hour)
    for turn in range(len(outputs) + 1):
        unit = (start + turn) % len(outputs) if turn else absorber
        if abs(surplus) <= BALANCED_MW:
            return
        if targets[unit] != FREE:
            continue
        slope = 1 - rules.b0[unit] - 2 * row_product(rules.b, unit, outputs)
        curvature = rules.b[unit, unit] if len(rules.b) else 0.0
        wanted = min(outputs[unit] + balancing_step(surplus, slope, curvature), _reserve_ceiling(rules, outputs, unit))
        first, stop = rules.first_range[unit], rules.first_range[unit + 1]
        reached = nearest_allowed(rules.ranges, first, stop, window[LOW, unit], window[HIGH, unit], wanted)[0]
        step, outputs[unit] = reached - outputs[unit], reached
        surplus += (slope - curvature * step) * step


@part
def _carry_out(
    rules: Rules,
    schedule: Floats,
    draws: Floats,
    targets: Floats,
    absorber: int,
    window: Floats,
    edges: Floats,
) -> None:
    """Hold the targets for a run of hours, forward or back in time, then ramp back to the schedule as it was."""
    hours, units = schedule.shape
    hour, held = int(draws[HOUR] * hours), int((hours + 1) ** (draws[RUN] ** 2))
    way = -1 if hours > 1 and draws[BACKWARD] < 0.5 else 1
    fall, rise = (rules.ramp_down, rules.ramp_up) if way > 0 else (rules.ramp_up, rules.ramp_down)
    while 0 <= hour < hours:
        outputs = schedule[hour]
        for unit in range(units):
            if held > 0 and targets[unit] != FREE:
                outputs[unit] = targets[unit]
        if hour - way == hours:
            window[LOW], window[HIGH] = -math.inf, math.inf
        else:
            set_window(schedule[hour - way] if hour - way >= 0 else rules.previous, fall, rise, window)
        settle(rules.ranges, rules.first_range, window, outputs, edges)
        if held <= 0 and abs(surplus_mw(rules, outputs, hour)) <= BALANCED_MW:
            return
        _absorb(rules, outputs, hour, window, absorber, int(draws[START] * units), targets)
        hour, held = hour + way, held - 1


@kernel
def _move_all(
    rules: Rules, corners: Floats, first: Ints, schedules: Floats, all_draws: Floats, shift_share: float, work: Floats
) -> None:
    count, hours, units = schedules.shape
    targets, marked_at, loose = work[2, 0], work[3, 0], work[3, 1]
    for member in range(count):
        draws = all_draws[member]
        outputs = schedules[member, int(draws[HOUR] * hours)]
        for unit in range(units):
            targets[unit] = FREE
        _mark_loose(corners, first, outputs, marked_at, loose)
        if draws[KIND] < shift_share:
            _plan_shift(corners, first, outputs, loose, draws, targets)
        else:
            _plan_hops(corners, first, outputs, loose, draws, targets)
        absorber = int(draws[START] * units)
        if draws[ABSORBER] < 0.7:
            absorber = _loose_unit(loose, targets, draws[ABSORBER] / 0.7)
        _carry_out(rules, schedules[member], draws, targets, absorber, work[0], work[1])


def move(rules: Rules, corners: Ragged, schedules: Floats, shift_share: float, rng: np.random.Generator) -> None:
    """Move each schedule (indexed by schedule, hour and unit) in place."""
    draws, work = rng.random((len(schedules), DRAWS)), np.full((4, 2, schedules.shape[2]), math.nan)
    _move_all(rules, *corners, schedules, draws, shift_share, work)
