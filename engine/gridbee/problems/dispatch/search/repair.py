"""Making any candidate feasible, hour by hour. A feasible one is left as it is."""

import math

import numpy as np

from gridbee.model.types import Floats, Ints
from gridbee.network.powerflow.compiled import inlined, kernel, part
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, Rules

BALANCED_MW = 1e-8
MAX_ZONE_CROSSINGS = 40


@kernel
def surplus_mw(rules: Rules, outputs: Floats, hour: int) -> float:
    """Generation less demand and loss."""
    surplus = -rules.demand[hour] - rules.b00
    for unit in range(len(outputs)):
        surplus += outputs[unit] * (1 - rules.b0[unit] - row_product(rules.b, unit, outputs))
    return float(surplus)


@inlined
def row_product(b: Floats, unit: int, vector: Floats) -> float:
    product = 0.0
    for other in range(len(b)):
        product += b[unit, other] * vector[other]
    return product


@part
def balancing_step(surplus: float, slope: float, curvature: float) -> float:
    """The t nearest to 0 at which surplus + slope*t - curvature*t^2 is zero; far beyond reach if there is none."""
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


@part
def set_window(before: Floats, fall: Floats, rise: Floats, window: Floats) -> None:
    """Where each unit can ramp to from its output before, which may be unknown (NaN)."""
    for unit in range(len(before)):
        known = not math.isnan(before[unit])
        window[LOW, unit] = before[unit] - fall[unit] if known else -math.inf
        window[HIGH, unit] = before[unit] + rise[unit] if known else math.inf


@part
def settle(ranges: Floats, first: Ints, window: Floats, outputs: Floats, edges: Floats) -> None:
    """Move each unit to its nearest allowed output, and note how far it can go from there without a jump."""
    for unit in range(len(outputs)):
        outputs[unit], edges[LOW, unit], edges[HIGH, unit] = nearest_allowed(
            ranges, first[unit], first[unit + 1], window[LOW, unit], window[HIGH, unit], outputs[unit]
        )


@part
def _trim_window(ranges: Floats, first: Ints, window: Floats) -> None:
    """Pull both ends of each window in to allowed outputs."""
    for unit in range(window.shape[1]):
        start, stop, low, high = first[unit], first[unit + 1], window[LOW, unit], window[HIGH, unit]
        window[LOW, unit] = nearest_allowed(ranges, start, stop, low, high, ranges[start, LOW])[0]
        window[HIGH, unit] = nearest_allowed(ranges, start, stop, low, high, ranges[stop - 1, HIGH])[0]


@part
def _share_allowance(rules: Rules, outputs: Floats, window: Floats, base: Floats) -> float:
    """Lower the tops of the windows until any dispatch inside them keeps the reserve. Returns what is still lacking."""
    spare, used, room = rules.allowance, 0.0, 0.0
    for unit in range(len(outputs)):
        base[unit] = min(max(rules.knee[unit], window[LOW, unit]), window[HIGH, unit])
        spare -= max(0.0, base[unit] - rules.knee[unit])
        used += max(0.0, outputs[unit] - base[unit])
        room += window[HIGH, unit] - max(outputs[unit], base[unit])
    for unit in range(len(outputs)):
        top = max(outputs[unit], base[unit])
        if used > max(spare, 0.0) + BALANCED_MW:
            window[HIGH, unit] = base[unit] + (top - base[unit]) * max(spare, 0.0) / used
        elif room > max(spare - used, 0.0):
            window[HIGH, unit] = top + (window[HIGH, unit] - top) * max(spare - used, 0.0) / room
    return max(0.0, -spare)


@part
def _slide(rules: Rules, outputs: Floats, hour: int, limits: Floats, way: Floats) -> float:
    """Move all units by the same share of the way to their limits, until they balance. Returns the surplus left."""
    surplus = surplus_mw(rules, outputs, hour)
    if abs(surplus) <= BALANCED_MW:
        return surplus
    side = HIGH if surplus < 0 else LOW
    for unit in range(len(outputs)):
        way[unit] = limits[side, unit] - outputs[unit]
    slope = curvature = 0.0
    for unit in range(len(outputs)):
        slope += way[unit] * (1 - rules.b0[unit] - 2 * row_product(rules.b, unit, outputs))
        curvature += way[unit] * row_product(rules.b, unit, way)
    share = balancing_step(surplus, slope, curvature)
    for unit in range(len(outputs)):
        outputs[unit] = min(max(outputs[unit] + share * way[unit], limits[LOW, unit]), limits[HIGH, unit])
    return surplus_mw(rules, outputs, hour)


@part
def _cross_a_zone(rules: Rules, outputs: Floats, window: Floats, upward: bool, start: int) -> int:
    """Take the first unit from `start` on that can over the zone beside it. Returns the unit, or -1."""
    for offset in range(len(outputs)):
        unit = (start + offset) % len(outputs)
        p = outputs[unit]
        low, high = (p + BALANCED_MW, window[HIGH, unit]) if upward else (window[LOW, unit], p - BALANCED_MW)
        outputs[unit] = nearest_allowed(
            rules.ranges, rules.first_range[unit], rules.first_range[unit + 1], low, high, p
        )[0]
        if outputs[unit] != p:
            return unit
    return -1


@part
def _repair_hour(rules: Rules, outputs: Floats, hour: int, window: Floats, edges: Floats, scratch: Floats) -> float:
    """Returns the MW of balance and reserve that could not be put right."""
    ranges, first = rules.ranges, rules.first_range
    settle(ranges, first, window, outputs, edges)
    lacking = 0.0
    if rules.allowance < math.inf:
        _trim_window(ranges, first, window)
        lacking = _share_allowance(rules, outputs, window, scratch)
        settle(ranges, first, window, outputs, edges)
    surplus, crossed = surplus_mw(rules, outputs, hour), -1
    if abs(surplus) > BALANCED_MW:
        _trim_window(ranges, first, window)
        _slide(rules, outputs, hour, window, scratch)  # as if there were no zones
        for _ in range(MAX_ZONE_CROSSINGS):
            settle(ranges, first, window, outputs, edges)
            surplus = _slide(rules, outputs, hour, edges, scratch)
            if abs(surplus) <= BALANCED_MW:
                break
            crossed = _cross_a_zone(rules, outputs, window, surplus < 0, crossed + 1)
            if crossed < 0:
                break
        surplus = surplus_mw(rules, outputs, hour)
    return (abs(surplus) if abs(surplus) > BALANCED_MW else 0.0) + (lacking if lacking > BALANCED_MW else 0.0)


@kernel
def _repair_all(rules: Rules, schedules: Floats, amiss: Floats, work: Floats) -> None:
    window, edges, scratch = work[0], work[1], work[2, 0]
    for member in range(len(schedules)):
        for hour in range(schedules.shape[1]):
            before = schedules[member, hour - 1] if hour else rules.previous
            set_window(before, rules.ramp_down, rules.ramp_up, window)
            amiss[member] += _repair_hour(rules, schedules[member, hour], hour, window, edges, scratch)


def repair(rules: Rules, schedules: Floats) -> Floats:
    """Repair schedules (indexed by schedule, hour and unit) in place. Returns each one's MW still amiss."""
    amiss = np.zeros(len(schedules))
    _repair_all(rules, schedules, amiss, np.empty((3, 2, schedules.shape[2])))
    return amiss
