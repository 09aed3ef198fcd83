"""The guided moves for dispatch.

In a cheap dispatch nearly every unit is on a breakpoint of its cost curve: a valve point, a limit, the edge of a zone
or a change of fuel. The few others are the marginal units. In a move, a few units jump to other breakpoints, favouring
the merit order, or one unit shifts a little. A slack unit then restores the balance. In a schedule, the change lasts
for several consecutive hours.
"""

import math

import numpy as np

from gridbee.model.types import Floats, Ints
from gridbee.network.powerflow.compiled import inlined, kernel, subroutine
from gridbee.problems.dispatch.search import repair
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, Constraints, UnitRows, segment_costs, valve_points
from gridbee.problems.dispatch.search.repair import BALANCED_MW, surplus_mw

MAX_JUMPS = 5
MAX_SAMPLED = 4
# What each of a move's random numbers decides. Each jump takes three more.
KIND, COUNT, SIZE, SLACK_UNIT, PICK_MARGINAL, START, HOUR, RUN, BACKWARD, FIRST_JUMP = range(10)
DRAWS = FIRST_JUMP + 3 * MAX_JUMPS
NO_TARGET = math.inf
ON_BREAKPOINT_MW = 1e-7
OUTPUT, SLOPE = range(2)
"""The columns of a table of breakpoints. The slope is the mean cost per MW from the breakpoint below."""


def breakpoints_of(segments: UnitRows) -> UnitRows:
    """Each unit's breakpoints, in rising order."""
    tables = []
    for own in map(segments.of_unit, range(len(segments.first) - 1)):
        outputs = np.unique(np.concatenate([own[:, :2].ravel(), *map(valve_points, own)]))
        costs = segment_costs(own, outputs).min(axis=1)
        tables.append(np.column_stack((outputs, np.append(0, np.diff(costs) / np.diff(outputs)))))
    return UnitRows.of(tables)


@inlined
def _bisect(breakpoints: Floats, start: int, stop: int, p: float) -> int:
    """The index of the first breakpoint that is not below p."""
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (middle + 1, stop) if breakpoints[middle, OUTPUT] < p else (start, middle)
    return start


@subroutine
def _mark_marginal(breakpoints: Floats, first: Ints, outputs: Floats, marked_at: Floats, is_marginal: Floats) -> None:
    """Mark the units that are on no breakpoint. Candidates are alike, so only changed outputs are looked up."""
    for unit in range(len(outputs)):
        if outputs[unit] != marked_at[unit]:
            at = _bisect(breakpoints, first[unit], first[unit + 1] - 1, outputs[unit] - ON_BREAKPOINT_MW)
            marked_at[unit] = outputs[unit]
            is_marginal[unit] = abs(breakpoints[at, OUTPUT] - outputs[unit]) > ON_BREAKPOINT_MW


@subroutine
def _marginal_unit(is_marginal: Floats, targets: Floats, draw: float) -> int:
    """A random marginal unit that has no target yet. If there is none, any random unit."""
    start = int(draw * len(is_marginal))
    for offset in range(len(is_marginal)):
        unit = start + offset if start + offset < len(is_marginal) else start + offset - len(is_marginal)
        if is_marginal[unit] and targets[unit] == NO_TARGET:
            return unit
    return start


@subroutine
def _jump_target(breakpoints: Floats, start: int, stop: int, p: float, upward: bool, draw: float) -> float:
    """Usually the next breakpoint in that direction, and sometimes a later one. At a limit, the direction reverses."""
    above = _bisect(breakpoints, start, stop, p + ON_BREAKPOINT_MW)
    below = _bisect(breakpoints, start, stop, p - ON_BREAKPOINT_MW) - 1
    upward = below < start or (upward and above < stop)
    beyond = stop - above if upward else below + 1 - start
    skipped = int((beyond + 1) ** max(0.0, 2 * draw - 1)) - 1
    return float(breakpoints[min(above + skipped, stop - 1) if upward else below - skipped, OUTPUT])


@subroutine
def _unit_to_jump(breakpoints: Floats, first: Ints, outputs: Floats, upward: bool, sampled: int, draw: float) -> int:
    """Of a few random units, the cheapest to raise to its next breakpoint, or the one that saves most when lowered."""
    chosen, best_merit = int(draw * len(outputs)), -math.inf
    for _ in range(sampled):
        unit = int(draw * len(outputs))
        draw = draw * len(outputs) - unit  # the remaining digits are the next random number
        start, stop = first[unit], first[unit + 1]
        top = _bisect(breakpoints, start, stop, outputs[unit] + (ON_BREAKPOINT_MW if upward else -ON_BREAKPOINT_MW))
        if start < top < stop:
            merit = -breakpoints[top, SLOPE] if upward else breakpoints[top, SLOPE]
            if merit > best_merit:
                chosen, best_merit = unit, merit
    return chosen


@subroutine
def _plan_jumps(
    breakpoints: Floats, first: Ints, outputs: Floats, is_marginal: Floats, draws: Floats, targets: Floats
) -> None:
    """Set the targets of a few units. Each jump after the first usually goes towards restoring the balance."""
    gained, sampled = 0.0, 1 + int(draws[SIZE] * MAX_SAMPLED)
    for jump in range(1 + int(draws[COUNT] * MAX_JUMPS)):
        at = FIRST_JUMP + 3 * jump
        upward = draws[at + 1] < (0.5 if jump == 0 else 0.9 if gained < 0 else 0.1)
        if jump == 0 and draws[PICK_MARGINAL] < 0.4:  # another unit becomes the marginal one
            unit = _marginal_unit(is_marginal, targets, draws[at + 2])
        else:
            unit = _unit_to_jump(breakpoints, first, outputs, upward, sampled, draws[at + 2])
        targets[unit] = _jump_target(breakpoints, first[unit], first[unit + 1], outputs[unit], upward, draws[at])
        gained += targets[unit] - outputs[unit]


@subroutine
def _plan_shift(
    breakpoints: Floats, first: Ints, outputs: Floats, is_marginal: Floats, draws: Floats, targets: Floats
) -> None:
    """Set one unit's target to a shift of between a ten-thousandth and a third of its range."""
    unit = int(draws[FIRST_JUMP] * len(outputs))
    if draws[PICK_MARGINAL] < 0.7:
        unit = _marginal_unit(is_marginal, targets, draws[FIRST_JUMP])
    width = breakpoints[first[unit + 1] - 1, OUTPUT] - breakpoints[first[unit], OUTPUT]
    size = width * 10 ** (-0.5 - 3.5 * draws[SIZE])
    targets[unit] = outputs[unit] + (size if draws[COUNT] < 0.5 else -size)


@subroutine
def _reserve_ceiling(constraints: Constraints, outputs: Floats, unit: int) -> float:
    """The highest output of one unit at which the reserve requirement is still met."""
    if constraints.spare_reserve == math.inf:
        return math.inf
    spare = constraints.spare_reserve
    for other in range(len(outputs)):
        spare -= max(0.0, outputs[other] - constraints.threshold[other]) if other != unit else 0.0
    return float(constraints.threshold[unit] + max(0.0, spare))


@subroutine
def _rebalance(
    constraints: Constraints, outputs: Floats, hour: int, window: Floats, slack_unit: int, start: int, targets: Floats
) -> None:
    """Restore the balance with the slack unit. If it reaches a limit, the units from `start` on take the rest."""
    surplus = surplus_mw(constraints, outputs, hour)
    for turn in range(len(outputs) + 1):
        unit = (start + turn) % len(outputs) if turn else slack_unit
        if abs(surplus) <= BALANCED_MW:
            return
        if targets[unit] != NO_TARGET:
            continue
        slope = 1 - constraints.b0[unit] - 2 * repair.row_product(constraints.b, unit, outputs)
        curvature = constraints.b[unit, unit] if len(constraints.b) else 0.0
        wanted = outputs[unit] + repair.balancing_step(surplus, slope, curvature)
        wanted = min(wanted, _reserve_ceiling(constraints, outputs, unit))
        first, stop = constraints.first_range[unit], constraints.first_range[unit + 1]
        low, high = window[LOW, unit], window[HIGH, unit]
        reached = repair.nearest_allowed(constraints.ranges, first, stop, low, high, wanted)[0]
        step, outputs[unit] = reached - outputs[unit], reached
        surplus += (slope - curvature * step) * step


@subroutine
def _apply_targets(
    constraints: Constraints, schedule: Floats, draws: Floats, targets: Floats, slack_unit: int, work: Floats
) -> None:
    """Hold the targets for some hours, forward or backward in time, and then ramp back to the earlier schedule."""
    (hours, units), window, edges = schedule.shape, work[0], work[1]
    hour, held = int(draws[HOUR] * hours), int((hours + 1) ** (draws[RUN] ** 2))
    direction = -1 if hours > 1 and draws[BACKWARD] < 0.5 else 1
    down, up = constraints.ramp_down, constraints.ramp_up
    fall, rise = (down, up) if direction > 0 else (up, down)
    while 0 <= hour < hours:
        outputs = schedule[hour]
        for unit in range(units):
            if held > 0 and targets[unit] != NO_TARGET:
                outputs[unit] = targets[unit]
        if hour - direction == hours:
            window[LOW], window[HIGH] = -math.inf, math.inf
        else:
            before = schedule[hour - direction] if hour - direction >= 0 else constraints.previous
            repair.set_window(before, fall, rise, window)
        repair.clamp_to_allowed(constraints.ranges, constraints.first_range, window, outputs, edges)
        if held <= 0 and abs(surplus_mw(constraints, outputs, hour)) <= BALANCED_MW:
            return
        _rebalance(constraints, outputs, hour, window, slack_unit, int(draws[START] * units), targets)
        hour, held = hour + direction, held - 1


@kernel
def _move_all(
    constraints: Constraints,
    breakpoints: Floats,
    first: Ints,
    schedules: Floats,
    all_draws: Floats,
    shift_share: float,
    work: Floats,
) -> None:
    count, hours, units = schedules.shape
    targets, marked_at, is_marginal = work[2, 0], work[3, 0], work[3, 1]
    for member in range(count):
        draws = all_draws[member]
        outputs = schedules[member, int(draws[HOUR] * hours)]
        for unit in range(units):
            targets[unit] = NO_TARGET
        _mark_marginal(breakpoints, first, outputs, marked_at, is_marginal)
        if draws[KIND] < shift_share:
            _plan_shift(breakpoints, first, outputs, is_marginal, draws, targets)
        else:
            _plan_jumps(breakpoints, first, outputs, is_marginal, draws, targets)
        slack_unit = int(draws[START] * units)
        if draws[SLACK_UNIT] < 0.7:
            slack_unit = _marginal_unit(is_marginal, targets, draws[SLACK_UNIT] / 0.7)
        _apply_targets(constraints, schedules[member], draws, targets, slack_unit, work)


def move(
    constraints: Constraints, breakpoints: UnitRows, schedules: Floats, shift_share: float, rng: np.random.Generator
) -> None:
    """Move each schedule (indexed by schedule, hour and unit) in place."""
    draws, work = rng.random((len(schedules), DRAWS)), np.full((4, 2, schedules.shape[2]), math.nan)
    _move_all(constraints, *breakpoints, schedules, draws, shift_share, work)
