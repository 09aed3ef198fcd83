"""A fleet's cost segments and constraints as the arrays that the kernels read, and the cost of a schedule."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridbee.model.fleet import Fleet, within
from gridbee.model.types import Floats, Ints
from gridbee.network.powerflow.compiled import inlined, kernel

LOW, HIGH, A, B, C, E, F, ORIGIN = range(8)
"""The columns of a table of cost segments. A segment is a range of allowed output with one cost formula."""

ON_SEGMENT_MW = 1e-6
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(10)))


class UnitRows(NamedTuple):
    """A table with several rows for each unit. Those of unit i are `rows[first[i] : first[i + 1]]`."""

    rows: Floats
    first: Ints

    @classmethod
    def of(cls, by_unit: list[Floats]) -> "UnitRows":
        return cls(np.concatenate(by_unit), np.cumsum([0, *map(len, by_unit)], dtype=np.int64))

    def of_unit(self, unit: int) -> Floats:
        return self.rows[self.first[unit] : self.first[unit + 1]]


class Constraints(NamedTuple):
    """All the constraints on a schedule, in MW.

    A unit's spinning reserve is constant up to its `threshold`, and falls by 1 MW for each MW above. So the reserve
    requirement is met exactly when the outputs above the thresholds add up to at most `spare_reserve`.
    """

    ranges: Floats  # the allowed ranges of output, as in UnitRows
    first_range: Ints
    previous: Floats  # the outputs before the first hour, or NaN
    ramp_up: Floats
    ramp_down: Floats
    threshold: Floats
    spare_reserve: float
    b: Floats  # Kron's loss coefficients; empty without losses
    b0: Floats
    b00: float
    demand: Floats

    @property
    def ends(self) -> Floats:
        """Two rows: each unit's lowest and highest allowed output."""
        return np.array([self.ranges[self.first_range[:-1], LOW], self.ranges[self.first_range[1:] - 1, HIGH]])


def constraints_of(fleet: Fleet, reserve_mw: float) -> Constraints:
    units, losses = fleet.units, fleet.losses
    ranges = UnitRows.of([np.array(ranges) for ranges in fleet.reachable_ranges(len(fleet.demand_mw))])
    max_reserve = fleet.headroom_mw(fleet.p_min)
    return Constraints(
        *ranges,
        previous=units.p_prev,
        ramp_up=units.ramp_up,
        ramp_down=units.ramp_down,
        threshold=fleet.p_max - max_reserve,
        spare_reserve=float(max_reserve.sum() - reserve_mw) if reserve_mw else math.inf,
        b=np.zeros((0, 0)) if losses is None else np.ascontiguousarray(losses.b),
        b0=np.zeros(len(units)) if losses is None else np.ascontiguousarray(losses.b0),
        b00=0.0 if losses is None else float(losses.b00),
        demand=np.array(fleet.demand_mw, dtype=np.float64),
    )


def cost_segments(fleet: Fleet) -> UnitRows:
    fuels = fleet.fuels
    formulas = np.column_stack((fuels.a, fuels.b, fuels.c, np.abs(fuels.e), np.abs(fuels.f), fuels.p_min))
    by_unit = (
        [[*ends, *formulas[row]] for row in rows for ends in within(ranges, fuels.p_min[row], fuels.p_max[row])]
        for rows, ranges in zip(fleet.fuel_rows, fleet.reachable_ranges(len(fleet.demand_mw)), strict=True)
    )
    return UnitRows.of(list(map(np.array, by_unit)))


def valve_points(segment: Floats, parts: int = 1) -> Floats:
    """The valve points strictly inside a segment, with the interval between two of them cut into equal `parts`."""
    if segment[E] == 0 or segment[F] == 0:
        return np.empty(0)
    count = (segment[HIGH] - segment[ORIGIN]) * segment[F] * parts / math.pi
    points = segment[ORIGIN] + np.arange(0, count) * (math.pi / segment[F] / parts)
    return points[(segment[LOW] < points) & (points < segment[HIGH])]


def segment_costs(segments: Floats, outputs: Floats) -> Floats:
    """The cost of each output (rows) on each segment (columns). It is infinite except on the nearest segments."""
    p = outputs[:, None]
    ripples = segments[:, E] * np.abs(np.sin(segments[:, F] * (p - segments[:, ORIGIN])))
    outside = np.maximum(segments[:, LOW] - p, p - segments[:, HIGH]).clip(min=ON_SEGMENT_MW)
    is_nearest = outside == outside.min(axis=1, keepdims=True)
    return np.where(is_nearest, segments[:, A] + segments[:, B] * p + segments[:, C] * p**2 + ripples, np.inf)


def split_segment(segment: Floats, cuts: Floats) -> Floats:
    """The segment cut into several, at those of the points that lie inside it."""
    inside = np.unique(cuts[(segment[LOW] < cuts) & (cuts < segment[HIGH])])
    return np.array([[*ends, *segment[A:]] for ends in pairwise([segment[LOW], *inside, segment[HIGH]])])


@inlined
def ripple(segments: Floats, row: int, p_mw: float) -> float:
    """The valve-point term |e sin(f (origin - P))|, by a series that is as exact as math.sin and thrice as fast."""
    angle = segments[row, F] * (p_mw - segments[row, ORIGIN])
    angle -= math.pi * np.rint(angle * (1 / math.pi))
    series = 0.0
    for term in _SINE_SERIES:
        series = series * (angle * angle) + term
    return float(segments[row, E] * abs(angle * series))


@kernel
def unit_costs(segments: Floats, first: Ints, outputs: Floats, costs: Floats) -> float:
    """Fill in each unit's cost, infinite at an output that is not allowed, and return the sum."""
    total = 0.0
    for unit in range(len(outputs)):
        p, cheapest = outputs[unit], math.inf
        for row in range(first[unit], first[unit + 1]):
            if segments[row, LOW] <= p <= segments[row, HIGH]:
                quadratic = segments[row, A] + (segments[row, B] + segments[row, C] * p) * p
                cheapest = min(cheapest, quadratic + ripple(segments, row, p))
        costs[unit] = cheapest
        total += cheapest
    return total


def schedule_costs(segments: Floats, first: Ints, schedules: Floats) -> Floats:
    """The total cost of each schedule. `schedules` is indexed by schedule, hour and unit."""
    totals = np.zeros(len(schedules))
    _add_costs(segments, first, schedules, totals, np.empty(len(first) - 1))
    return totals


@kernel
def _add_costs(segments: Floats, first: Ints, schedules: Floats, totals: Floats, scratch: Floats) -> None:
    for member in range(len(schedules)):
        for hour in range(schedules.shape[1]):
            totals[member] += unit_costs(segments, first, schedules[member, hour], scratch)
