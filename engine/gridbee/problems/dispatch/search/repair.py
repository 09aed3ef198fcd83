"""Repairing candidates so that they meet the constraints, hour by hour. A feasible candidate is left unchanged."""

import math

import numpy as np

from gridbee.model.types import Floats, Ints
from gridbee.network.powerflow.compiled import inlined, kernel, subroutine
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, Constraints

BALANCED_MW = 1e-8
MAX_ZONE_CROSSINGS = 40


@kernel
def surplus_mw(constraints: Constraints, outputs: Floats, hour: int) -> float:
    """Generation less demand and loss."""
    surplus = -constraints.demand[hour] - constraints.b00
    for unit in range(len(outputs)):
        surplus += outputs[unit] * (1 - constraints.b0[unit] - row_product(constraints.b, unit, outputs))
    return float(surplus)


@inlined
def row_product(b: Floats, unit: int, vector: Floats) -> float:
    product = 0.0
    for other in range(len(b)):
        product += b[unit, other] * vector[other]
    return product


@subroutine
def balancing_step(surplus: float, slope: float, curvature: float) -> float:
    """The root t of surplus + slope t - curvature t² that is nearest to 0. Without a root, a very large step."""
    if slope == 0:
        return 0.0
    root = math.sqrt(max(0.0, slope * slope + 4 * curvature * surplus))
    return -2 * surplus / (slope + math.copysign(root, slope))


@inlined
def nearest_allowed(
    ranges: Floats, start: int, stop: int, low: float, high: float, p: float
) -> tuple[float, float, float]:
    """The allowed output nearest to p within a window, and the ends of the allowed range that holds it."""
    bottom, top = max(ranges[start, LOW], low), min(ranges[start, HIGH], high)
    if bottom <= p <= top:
        return p, bottom, top
    nearest, distance = (p, p, p), math.inf
    for row in range(start, stop):
        bottom, top = max(ranges[row, LOW], low), min(ranges[row, HIGH], high)
        point = min(max(p, bottom), top)
        if bottom <= top and abs(point - p) < distance:
            nearest, distance = (point, bottom, top), abs(point - p)
    return nearest


@subroutine
def set_window(before: Floats, fall: Floats, rise: Floats, window: Floats) -> None:
    """Write the range that each unit can ramp to from its previous output. That output may be unknown (NaN)."""
    for unit in range(len(before)):
        known = not math.isnan(before[unit])
        window[LOW, unit] = before[unit] - fall[unit] if known else -math.inf
        window[HIGH, unit] = before[unit] + rise[unit] if known else math.inf


@subroutine
def clamp_to_allowed(ranges: Floats, first: Ints, window: Floats, outputs: Floats, edges: Floats) -> None:
    """Move each unit to its nearest allowed output, and write the ends of that allowed range to `edges`."""
    for unit in range(len(outputs)):
        outputs[unit], edges[LOW, unit], edges[HIGH, unit] = nearest_allowed(
            ranges, first[unit], first[unit + 1], window[LOW, unit], window[HIGH, unit], outputs[unit]
        )


@subroutine
def _trim_window(ranges: Floats, first: Ints, window: Floats) -> None:
    """Move both ends of each unit's window inward to allowed outputs."""
    for unit in range(window.shape[1]):
        start, stop, low, high = first[unit], first[unit + 1], window[LOW, unit], window[HIGH, unit]
        window[LOW, unit] = nearest_allowed(ranges, start, stop, low, high, ranges[start, LOW])[0]
        window[HIGH, unit] = nearest_allowed(ranges, start, stop, low, high, ranges[stop - 1, HIGH])[0]


@subroutine
def _share_spare_reserve(constraints: Constraints, outputs: Floats, window: Floats, base: Floats) -> float:
    """Lower the windows' tops until any dispatch inside them keeps the reserve. Returns the remaining shortfall."""
    spare, used, room = constraints.spare_reserve, 0.0, 0.0
    for unit in range(len(outputs)):
        base[unit] = min(max(constraints.threshold[unit], window[LOW, unit]), window[HIGH, unit])
        spare -= max(0.0, base[unit] - constraints.threshold[unit])
        used += max(0.0, outputs[unit] - base[unit])
        room += window[HIGH, unit] - max(outputs[unit], base[unit])
    for unit in range(len(outputs)):
        top = max(outputs[unit], base[unit])
        if used > max(spare, 0.0) + BALANCED_MW:
            window[HIGH, unit] = base[unit] + (top - base[unit]) * max(spare, 0.0) / used
        elif room > max(spare - used, 0.0):
            window[HIGH, unit] = top + (window[HIGH, unit] - top) * max(spare - used, 0.0) / room
    return max(0.0, -spare)


@subroutine
def _balance_proportionally(
    constraints: Constraints, outputs: Floats, hour: int, limits: Floats, direction: Floats
) -> float:
    """Move all units by the same share of the way to their limits, until they balance. Returns the surplus left."""
    surplus = surplus_mw(constraints, outputs, hour)
    if abs(surplus) <= BALANCED_MW:
        return surplus
    side = HIGH if surplus < 0 else LOW
    for unit in range(len(outputs)):
        direction[unit] = limits[side, unit] - outputs[unit]
    slope = curvature = 0.0
    for unit in range(len(outputs)):
        slope += direction[unit] * (1 - constraints.b0[unit] - 2 * row_product(constraints.b, unit, outputs))
        curvature += direction[unit] * row_product(constraints.b, unit, direction)
    share = balancing_step(surplus, slope, curvature)
    for unit in range(len(outputs)):
        outputs[unit] = min(max(outputs[unit] + share * direction[unit], limits[LOW, unit]), limits[HIGH, unit])
    return surplus_mw(constraints, outputs, hour)


@subroutine
def _cross_a_zone(constraints: Constraints, outputs: Floats, window: Floats, upward: bool, start: int) -> int:
    """Move one unit across the zone next to it, trying those from `start` on. Returns the unit, or -1."""
    for offset in range(len(outputs)):
        unit = (start + offset) % len(outputs)
        p = outputs[unit]
        low, high = (p + BALANCED_MW, window[HIGH, unit]) if upward else (window[LOW, unit], p - BALANCED_MW)
        first, stop = constraints.first_range[unit], constraints.first_range[unit + 1]
        outputs[unit] = nearest_allowed(constraints.ranges, first, stop, low, high, p)[0]
        if outputs[unit] != p:
            return unit
    return -1


@subroutine
def _repair_hour(
    constraints: Constraints, outputs: Floats, hour: int, window: Floats, edges: Floats, scratch: Floats
) -> float:
    """Returns the violation of the balance and the reserve that remains, in MW."""
    ranges, first = constraints.ranges, constraints.first_range
    clamp_to_allowed(ranges, first, window, outputs, edges)
    shortfall = 0.0
    if constraints.spare_reserve < math.inf:
        _trim_window(ranges, first, window)
        shortfall = _share_spare_reserve(constraints, outputs, window, scratch)
        clamp_to_allowed(ranges, first, window, outputs, edges)
    surplus, crossed = surplus_mw(constraints, outputs, hour), -1
    if abs(surplus) > BALANCED_MW:
        _trim_window(ranges, first, window)
        _balance_proportionally(constraints, outputs, hour, window, scratch)  # as if there were no zones
        for _ in range(MAX_ZONE_CROSSINGS):
            clamp_to_allowed(ranges, first, window, outputs, edges)
            surplus = _balance_proportionally(constraints, outputs, hour, edges, scratch)
            if abs(surplus) <= BALANCED_MW:
                break
            crossed = _cross_a_zone(constraints, outputs, window, surplus < 0, crossed + 1)
            if crossed < 0:
                break
        surplus = surplus_mw(constraints, outputs, hour)
    return (abs(surplus) if abs(surplus) > BALANCED_MW else 0.0) + (shortfall if shortfall > BALANCED_MW else 0.0)


@kernel
def _repair_all(constraints: Constraints, schedules: Floats, violation_mw: Floats, work: Floats) -> None:
    window, edges, scratch = work[0], work[1], work[2, 0]
    for member in range(len(schedules)):
        for hour in range(schedules.shape[1]):
            before = schedules[member, hour - 1] if hour else constraints.previous
            set_window(before, constraints.ramp_down, constraints.ramp_up, window)
            violation_mw[member] += _repair_hour(constraints, schedules[member, hour], hour, window, edges, scratch)


def repair(constraints: Constraints, schedules: Floats) -> Floats:
    """Repair schedules, indexed by schedule, hour and unit, in place. Returns each one's remaining violation in MW."""
    violation_mw = np.zeros(len(schedules))
    _repair_all(constraints, schedules, violation_mw, np.empty((3, 2, schedules.shape[2])))
    return violation_mw
