"""Guided moves. Cheap dispatches have nearly every unit on a corner of its cost curve: a valve point, a limit, the
edge of a zone or a change of fuel. So a few units hop to other corners, or one shifts a little, and a single
unit absorbs the difference. In a schedule, the change holds for a run of hours.
"""

import math

import numpy as np
from numba import njit

from gridbee.model.types import Flags, Floats, Ints
from gridbee.problems.dispatch.arrays import HIGH, LOW, Ragged, Rules, valve_points
from gridbee.problems.dispatch.repair import (
    BALANCED_MW,
    balancing_step,
    nearest_allowed,
    row_product,
    set_window,
    settle,
    surplus_mw,
)

MOST_HOPS = 4
# What each of a move's random numbers decides. Each hop takes three more.
KIND, COUNT, SIZE, ABSORBER, TRADE, START, HOUR, RUN, BACKWARD, FIRST_HOP = range(10)
DRAWS = FIRST_HOP + 3 * MOST_HOPS
ON_CORNER_MW = 1e-7


def corners_of(arcs: Ragged) -> Ragged:
    """Each unit's corners, rising."""
    units = [arcs.of_unit(unit) for unit in range(len(arcs.first) - 1)]
    return Ragged.of([np.unique(np.concatenate([own[:, :2].ravel(), *map(valve_points, own)])) for own in units])


@njit(nogil=True, cache=True)
def _corners_below(corners: Floats, start: int, stop: int, p: float) -> int:
    """The index of the first corner that is not below p."""
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (middle + 1, stop) if corners[middle] < p else (start, middle)
    return start


@njit(nogil=True, cache=True)
def _loose_unit(corners: Floats, first: Ints, outputs: Floats, taken: Flags, draw: float) -> int:
    """The first unit from a random one on that is on no corner and not yet taken, or else that random one."""
    start = int(draw * len(outputs))
    for offset in range(len(outputs)):
        unit = (start + offset) % len(outputs)
        at = _corners_below(corners, first[unit], first[unit + 1] - 1, outputs[unit] - ON_CORNER_MW)
        if not taken[unit] and abs(corners[at] - outputs[unit]) > ON_CORNER_MW:
            return unit
    return start


@njit(nogil=True, cache=True)
def _hop_target(corners: Floats, start: int, stop: int, p: float, upward: bool, draw: float) -> float:
    """Mostly the next corner that way, sometimes one further off. At an end, the next one the other way."""
    above = _corners_below(corners, start, stop, p + ON_CORNER_MW)
    below = _corners_below(corners, start, stop, p - ON_CORNER_MW) - 1
    upward = below < start or (upward and above < stop)
    beyond = stop - above if upward else below + 1 - start
    skipped = int((beyond + 1) ** max(0.0, 2 * draw - 1)) - 1
    return float(corners[min(above + skipped, stop - 1) if upward else below - skipped])


@njit(nogil=True, cache=True)
def _plan_hops(corners: Floats, first: Ints, outputs: Floats, draws: Floats, targets: Floats, taken: Flags) -> None:
    """Each hop after the first mostly goes the way that restores the balance."""
    gained = 0.0
    for hop in range(1 + int(draws[COUNT] * MOST_HOPS)):
        at = FIRST_HOP + 3 * hop
        unit = int(draws[at] * len(outputs))
        if hop == 0 and draws[TRADE] < 0.4:  # the unit that was absorbing goes to a corner, and another takes over
            unit = _loose_unit(corners, first, outputs, taken, draws[at])
        upward = draws[at + 1] < (0.5 if hop == 0 else 0.9 if gained < 0 else 0.1)
        targets[unit] = _hop_target(corners, first[unit], first[unit + 1], outputs[unit], upward, draws[at + 2])
        taken[unit] = True
        gained += targets[unit] - outputs[unit]


@njit(nogil=True, cache=True)
def _plan_shift(corners: Floats, first: Ints, outputs: Floats, draws: Floats, targets: Floats, taken: Flags) -> None:
    """One unit moves by anything from a ten-thousandth of its range to a third."""
    unit = int(draws[FIRST_HOP] * len(outputs))
    if draws[TRADE] < 0.7:
        unit = _loose_unit(corners, first, outputs, taken, draws[FIRST_HOP])
    size = (corners[first[unit + 1] - 1] - corners[first[unit]]) * 10 ** (-0.5 - 3.5 * draws[SIZE])
    targets[unit] = outputs[unit] + (size if draws[COUNT] < 0.5 else -size)
    taken[unit] = True


@njit(nogil=True, cache=True)
def _reserve_ceiling(rules: Rules, outputs: Floats, unit: int) -> float:
    """The most that one unit can give without taking the reserve below what is required."""
    if rules.allowance == math.inf:
        return math.inf
    spare = rules.allowance
    for other in range(len(outputs)):
        spare -= max(0.0, outputs[other] - rules.knee[other]) if other != unit else 0.0
    return float(rules.knee[unit] + max(0.0, spare))


@njit(nogil=True, cache=True)
def _absorb(rules: Rules, outputs: Floats, hour: int, window: Floats, absorber: int, start: int, taken: Flags) -> None:
    """Restore the balance with one unit, and with those from `start` on if it cannot take it all."""
    surplus = surplus_mw(rules, outputs, hour)
    for turn in range(len(outputs) + 1):
        unit = (start + turn) % len(outputs) if turn else absorber
        if abs(surplus) <= BALANCED_MW:
            return
        if taken[unit]:
            continue
        slope = 1 - rules.b0[unit] - 2 * row_product(rules.b, unit, outputs)
        curvature = rules.b[unit, unit] if len(rules.b) else 0.0
        wanted = min(outputs[unit] + balancing_step(surplus, slope, curvature), _reserve_ceiling(rules, outputs, unit))
        first, stop = rules.first_range[unit], rules.first_range[unit + 1]
        reached = nearest_allowed(rules.ranges, first, stop, window[LOW, unit], window[HIGH, unit], wanted)[0]
        step, outputs[unit] = reached - outputs[unit], reached
        surplus += (slope - curvature * step) * step


@njit(nogil=True, cache=True)
def _carry_out(
    rules: Rules,
    schedule: Floats,
    draws: Floats,
    targets: Floats,
    taken: Flags,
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
            if held > 0 and taken[unit]:
                outputs[unit] = targets[unit]
        if hour - way == hours:
            window[LOW], window[HIGH] = -math.inf, math.inf
        else:
            set_window(schedule[hour - way] if hour - way >= 0 else rules.previous, fall, rise, window)
        settle(rules.ranges, rules.first_range, window, outputs, edges)
        if held <= 0 and abs(surplus_mw(rules, outputs, hour)) <= BALANCED_MW:
            return
        _absorb(rules, outputs, hour, window, absorber, int(draws[START] * units), taken)
        hour, held = hour + way, held - 1


@njit(nogil=True, cache=True)
def move(rules: Rules, corners: Floats, first: Ints, schedules: Floats, all_draws: Floats, shift_share: float) -> None:
    """Move each schedule in place, as its row of random numbers decides."""
    count, hours, units = schedules.shape
    targets, taken = np.zeros(units), np.zeros(units, np.bool_)
    window, edges = np.zeros((2, units)), np.zeros((2, units))
    for member in range(count):
        draws = all_draws[member]
        outputs = schedules[member, int(draws[HOUR] * hours)]
        taken[:] = False
        if draws[KIND] < shift_share:
            _plan_shift(corners, first, outputs, draws, targets, taken)
        else:
            _plan_hops(corners, first, outputs, draws, targets, taken)
        absorber = int(draws[START] * units)
        if draws[ABSORBER] < 0.7:
            absorber = _loose_unit(corners, first, outputs, taken, draws[ABSORBER] / 0.7)
        _carry_out(rules, schedules[member], draws, targets, taken, absorber, window, edges)
