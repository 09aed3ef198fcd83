"""Generating units on one bus, with their costs, limits and transmission losses."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TypeAlias

import numpy as np

from gridbee.model.elements import Elements, column
from gridbee.model.types import Floats, Ints

Range: TypeAlias = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Units(Elements):
    """Ramp limits are in MW per hour. They apply to the first hour only if the previous output is known."""

    noun = "unit"
    p_prev: Floats = column(math.nan)
    ramp_up: Floats = column(math.inf)
    ramp_down: Floats = column(math.inf)


@dataclass(frozen=True, eq=False)
class Fuels(Elements):
    """One row per cost segment of a unit: a + b*P + c*P^2 + |e*sin(f*(p_min - P))| in $/h, with P in MW."""

    noun = "fuel"
    unit: Ints = column(0, np.int64)
    p_min: Floats = column(0.0)
    p_max: Floats = column(0.0)
    a: Floats = column(0.0)
    b: Floats = column(0.0)
    c: Floats = column(0.0)
    e: Floats = column(0.0)
    f: Floats = column(0.0)

    def cost(self, rows: Ints, p_mw: Floats) -> Floats:
        ripple = np.abs(self.e[rows] * np.sin(self.f[rows] * (self.p_min[rows] - p_mw)))
        return np.asarray(self.a[rows] + self.b[rows] * p_mw + self.c[rows] * p_mw**2 + ripple)

    def valve_points(self, row: int) -> Floats:
        """The outputs at which the valve-point term is zero."""
        if self.e[row] == 0 or self.f[row] == 0:
            return np.empty(0)
        return np.arange(self.p_min[row], self.p_max[row], math.pi / abs(self.f[row]))


@dataclass(frozen=True)
class Zone:
    """A prohibited zone. Output strictly between `low` and `high` is not allowed. `unit` is a row number."""

    unit: int
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Losses:
    """Kron's formula in MW: P'BP + B0.P + B00, with B symmetric."""

    b: Floats
    b0: Floats
    b00: float


@dataclass(frozen=True, eq=False)
class Fleet:
    """The units of a dispatch case. `demand_mw` has one value per hour, and a scenario may replace it."""

    name: str
    units: Units
    fuels: Fuels
    zones: tuple[Zone, ...] = ()
    losses: Losses | None = None
    demand_mw: tuple[float, ...] = ()
    assumptions: tuple[str, ...] = ()

    @cached_property
    def fuel_rows(self) -> list[Ints]:
        """For each unit, its rows of `fuels`."""
        return [np.flatnonzero(self.fuels.unit == unit) for unit in range(len(self.units))]

    @cached_property
    def p_min(self) -> Floats:
        return np.array([self.fuels.p_min[rows].min() for rows in self.fuel_rows])

    @cached_property
    def p_max(self) -> Floats:
        return np.array([self.fuels.p_max[rows].max() for rows in self.fuel_rows])

    @cached_property
    def allowed_ranges(self) -> list[list[Range]]:
        """For each unit, in rising order, the outputs that some fuel covers and no zone prohibits."""
        ranges = [
            _merged(sorted(zip(self.fuels.p_min[rows].tolist(), self.fuels.p_max[rows].tolist(), strict=True)))
            for rows in self.fuel_rows
        ]
        for zone in self.zones:
            below = [(low, min(high, zone.low)) for low, high in ranges[zone.unit] if low <= zone.low]
            above = [(max(low, zone.high), high) for low, high in ranges[zone.unit] if high >= zone.high]
            ranges[zone.unit] = _merged(below + above)
        return ranges

    def forbidden_ranges(self, unit: int) -> list[Range]:
        """The gaps in a unit's allowed outputs, from its minimum to its maximum."""
        edges = [self.p_min[unit], *chain(*self.allowed_ranges[unit]), self.p_max[unit]]
        return [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high]

    def window(self, hours: int = 1, before_mw: Floats | None = None) -> tuple[Floats, Floats]:
        """The minimum and maximum that each unit can ramp to from these outputs, by default its previous output."""
        before_mw = self.units.p_prev if before_mw is None else before_mw
        return (
            np.fmax(self.p_min, before_mw - hours * self.units.ramp_down),
            np.fmin(self.p_max, before_mw + hours * self.units.ramp_up),
        )

    def reachable_ranges(self, hours: int = 1) -> list[list[Range]]:
        return list(map(within, self.allowed_ranges, *self.window(hours)))

    def fuel_at(self, unit: int, p_mw: Floats) -> Ints:
        """The row of `fuels` that applies at each output: the cheapest that covers it, or else the nearest."""
        rows = self.fuel_rows[unit][:, None]
        distance = np.maximum(0, np.maximum(self.fuels.p_min[rows] - p_mw, p_mw - self.fuels.p_max[rows]))
        costs = np.where(distance == distance.min(axis=0), self.fuels.cost(rows, p_mw), np.inf)
        return np.asarray(rows[costs.argmin(axis=0), 0])

    def unit_cost(self, unit: int, p_mw: Floats) -> Floats:
        return self.fuels.cost(self.fuel_at(unit, p_mw), p_mw)

    def costs(self, schedule_mw: Floats) -> Floats:
        """The cost in $/h, with a row for each hour and a column for each unit."""
        return np.column_stack([self.unit_cost(unit, outputs) for unit, outputs in enumerate(schedule_mw.T)])

    def loss_mw(self, p_mw: Floats) -> Floats:
        """The loss of a dispatch, or of each hour of a schedule."""
        if self.losses is None:
            return np.zeros(p_mw.shape[:-1])
        return np.asarray((p_mw @ self.losses.b * p_mw).sum(axis=-1) + p_mw @ self.losses.b0 + self.losses.b00)

    def delivered_share(self, p_mw: Floats) -> Floats:
        """The share of each unit's next MW that reaches the load, which is the inverse of its penalty factor."""
        if self.losses is None:
            return np.ones_like(p_mw)
        return np.asarray(1 - 2 * p_mw @ self.losses.b - self.losses.b0)

    def headroom_mw(self, p_mw: Floats) -> Floats:
        """Each unit's spinning reserve: what it could add within its maximum and its ramp limit."""
        return np.asarray(np.clip(self.p_max - p_mw, 0, self.units.ramp_up))

    @property
    def deliverable_mw(self) -> Range:
        """The minimum and maximum demand that the units can meet in the first hour."""
        least, most = np.array([(ranges[0][0], ranges[-1][1]) for ranges in self.reachable_ranges()]).T
        return float(least.sum() - self.loss_mw(least)), float(most.sum() - self.loss_mw(most))


def within(ranges: list[Range], low: float, high: float) -> list[Range]:
    """The parts of the ranges that lie from `low` to `high`."""
    return [(max(start, low), min(end, high)) for start, end in ranges if max(start, low) <= min(end, high)]


def _merged(rising: list[Range]) -> list[Range]:
    merged = rising[:1]
    for low, high in rising[1:]:
        if low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return merged
