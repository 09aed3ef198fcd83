"""A fleet as the compiled kernels read it, and its cost."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridbee.model.fleet import Fleet, within
from gridbee.model.types import Floats, Ints
from gridbee.network.powerflow.compiled import inlined, kernel

LOW, HIGH, A, B, C, E, F, ORIGIN = range(8)
"""The columns of a table of arcs. An arc is a stretch of allowed output with one cost formula."""

ON_ARC_MW = 1e-6
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(10)))


class Ragged(NamedTuple):
    """The rows of unit i are `rows[first[i] : first[i + 1]]`."""

    rows: Floats
    first: Ints

    @classmethod
    def of(cls, by_unit: list[Floats]) -> "Ragged":
        return cls(np.concatenate(by_unit), np.cumsum([0, *map(len, by_unit)], dtype=np.int64))

    def of_unit(self, unit: int) -> Floats:
        return self.rows[self.first[unit] : self.first[unit + 1]]


class Rules(NamedTuple):
    """Everything that makes a schedule feasible.

    A unit above its `knee` has less headroom than its ramp limit. So the reserve is kept exactly when the
    outputs above the knees add up to no more than `allowance`.
    """

    ranges: Floats
    first_range: Ints
    previous: Floats
    ramp_up: Floats
    ramp_down: Floats
    knee: Floats
    allowance: float
    b: Floats  # empty without losses
    b0: Floats
    b00: float
    demand: Floats

    @property
    def ends(self) -> Floats:
        """Two rows: each unit's lowest and highest allowed output."""
        return np.array([self.ranges[self.first_range[:-1], LOW], self.ranges[self.first_range[1:] - 1, HIGH]])


def rules_of(fleet: Fleet, reserve_mw: float) -> Rules:
    units, losses = fleet.units, fleet.losses
    ranges = Ragged.of([np.array(ranges) for ranges in fleet.reachable_ranges(len(fleet.demand_mw))])
    most_headroom = fleet.headroom_mw(fleet.p_min)
    return Rules(
        *ranges,
        previous=units.p_prev,
        ramp_up=units.ramp_up,
        ramp_down=units.ramp_down,
        knee=fleet.p_max - most_headroom,
        allowance=float(most_headroom.sum() - reserve_mw) if reserve_mw else math.inf,
        b=np.zeros((0, 0)) if losses is None else np.ascontiguousarray(losses.b),
        b0=np.zeros(len(units)) if losses is None else np.ascontiguousarray(losses.b0),
        b00=0.0 if losses is None else float(losses.b00),
        demand=np.array(fleet.demand_mw, dtype=np.float64),
    )


def arcs_of(fleet: Fleet) -> Ragged:
    fuels = fleet.fuels
    formulas = np.column_stack((fuels.a, fuels.b, fuels.c, np.abs(fuels.e), np.abs(fuels.f), fuels.p_min))
    return Ragged.of(
        [
            np.array(
                [[*ends, *formulas[row]] for row in rows for ends in within(ranges, fuels.p_min[row], fuels.p_max[row])]
            )
            for rows, ranges in zip(fleet.fuel_rows, fleet.reachable_ranges(len(fleet.demand_mw)), strict=True)
        ]
    )


def valve_points(arc: Floats, parts: int = 1) -> Floats:
    """The valve points strictly inside an arc, with each ripple cut into so many equal parts."""
    if arc[E] == 0 or arc[F] == 0:
        return np.empty(0)
    points = np.arange(0, (arc[HIGH] - arc[ORIGIN]) * arc[F] * parts / math.pi) * (math.pi / arc[F] / parts)
    points += arc[ORIGIN]
    return points[(arc[LOW] < points) & (points < arc[HIGH])]


def arc_costs(arcs: Floats, outputs: Floats) -> Floats:
    """The cost of each output (rows) on each arc (columns): infinite but on the arcs that hold it, or are nearest."""
    p = outputs[:, None]
    ripples = arcs[:, E] * np.abs(np.sin(arcs[:, F] * (p - arcs[:, ORIGIN])))
    outside = np.maximum(arcs[:, LOW] - p, p - arcs[:, HIGH]).clip(min=ON_ARC_MW)
    is_nearest = outside == outside.min(axis=1, keepdims=True)
    return np.where(is_nearest, arcs[:, A] + arcs[:, B] * p + arcs[:, C] * p**2 + ripples, np.inf)


def split_arc(arc: Floats, cuts: Floats) -> Floats:
    """The arc as several, cut at those of the points that lie inside it."""
    inside = np.unique(cuts[(arc[LOW] < cuts) & (cuts < arc[HIGH])])
    return np.array([[*ends, *arc[A:]] for ends in pairwise([arc[LOW], *inside, arc[HIGH]])])


@inlined
def ripple(arcs: Floats, row: int, p_mw: float) -> float:
    """|e*sin(f*(origin - P))|. Within a quarter turn of zero the sine's series is as exact, and thrice as quick."""
    angle = arcs[row, F] * (p_mw - arcs[row, ORIGIN])
    angle -= math.pi * np.rint(angle * (1 / math.pi))
    series = 0.0
    for term in _SINE_SERIES:
        series = series * (angle * angle) + term
    return float(arcs[row, E] * abs(angle * series))


@kernel
def unit_costs(arcs: Floats, first: Ints, outputs: Floats, costs: Floats) -> float:
    """Fill in each unit's cost, infinite at an output that is not allowed, and return the sum."""
    total = 0.0
    for unit in range(len(outputs)):
        p, cheapest = outputs[unit], math.inf
        for row in range(first[unit], first[unit + 1]):
            if arcs[row, LOW] <= p <= arcs[row, HIGH]:
                cheapest = min(cheapest, arcs[row, A] + (arcs[row, B] + arcs[row, C] * p) * p + ripple(arcs, row, p))
        costs[unit] = cheapest
        total += cheapest
    return total


def schedule_costs(arcs: Floats, first: Ints, schedules: Floats) -> Floats:
    """The cost of each of many schedules, indexed by schedule, hour and unit."""
    totals = np.zeros(len(schedules))
    _add_costs(arcs, first, schedules, totals, np.empty(len(first) - 1))
    return totals


@kernel
def _add_costs(arcs: Floats, first: Ints, schedules: Floats, totals: Floats, scratch: Floats) -> None:
    for member in range(len(schedules)):
        for hour in range(schedules.shape[1]):
            totals[member] += unit_costs(arcs, first, schedules[member, hour], scratch)
