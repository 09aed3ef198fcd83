"""A plain evaluation of a dispatch's cost and of every constraint. It uses the fleet's data and none of the kernels."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TypeVar

import numpy as np

from gridbee.model.errors import InputError, listed
from gridbee.model.fleet import Fleet
from gridbee.model.types import Flags, Floats
from gridbee.model.violation import BALANCE_TOLERANCE_MW, Violation, ViolationKind
from gridbee.problems.base import Verdict
from gridbee.problems.dispatch.types import Details, Solution

TOLERANCE_MW = BALANCE_TOLERANCE_MW
STEP_MW = 1e-4
LARGEST_MW = 1e12
T = TypeVar("T")


def schedule_of(fleet: Fleet, solution: Mapping[str, object]) -> Floats:
    """A solution's outputs, with a row for each hour and a column for each unit."""
    hours, units = len(fleet.demand_mw), len(fleet.units)
    given = solution.get("p_mw")
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple):
        raise InputError('A dispatch is {"p_mw": [...]} in the order of the units, or one such list for each hour.')
    rows = given if given and all(isinstance(row, list | tuple | np.ndarray) for row in given) else [given]
    if len(rows) != hours:
        raise InputError(f"p_mw holds {len(rows)} hour(s), and the demand is for {hours}.")
    for hour, row in enumerate(rows):
        place = f"p_mw, hour {hour + 1}," if hours > 1 else "p_mw"
        if len(row) != units:
            raise InputError(f"{place} has {len(row)} values, and {fleet.name} has {units} units.")
        for key, value in zip(fleet.units.ids, row, strict=True):
            if isinstance(value, bool) or not isinstance(value, Real) or not -LARGEST_MW < value < LARGEST_MW:  # type: ignore[operator]
                raise InputError(f"{place} gives unit {key} {str(value)[:40]!r}, which is not a number of MW.")
    return np.array(rows, dtype=np.float64)


def solution_of(schedule: Floats) -> Solution:
    return {"p_mw": (schedule[0] if len(schedule) == 1 else schedule).tolist()}


def verdict_on(fleet: Fleet, reserve_mw: float, schedule: Floats) -> Verdict:
    hours = [_Hour(fleet, schedule, hour) for hour in range(len(schedule))]
    violations = tuple(violation for hour in hours for violation in hour.violations(reserve_mw))
    costs, losses = fleet.costs(schedule).sum(axis=1), fleet.loss_mw(schedule)
    can_rise = np.array([hour.can_rise(reserve_mw) for hour in hours])
    details: Details = {
        "demand_mw": _hourly(list(fleet.demand_mw)),
        "generation_mw": _hourly(schedule.sum(axis=1).tolist()),
        "loss_mw": _hourly(losses.tolist()),
        "imbalance_mw": _hourly([hour.surplus_mw for hour in hours]),
        "reserve_mw": _hourly(fleet.headroom_mw(schedule).sum(axis=1).tolist()),
        "cost": _hourly(costs.tolist()),
        "marginal_cost": _hourly(_marginal_costs(fleet, schedule, can_rise)),
    }
    summary = _summary(fleet, float(costs.sum()), float(losses.sum()), violations)
    return Verdict(solution_of(schedule), float(costs.sum()), violations, summary, details=details)


def _hourly(values: list[T]) -> T | list[T]:
    return values[0] if len(values) == 1 else values


def _summary(fleet: Fleet, cost: float, loss_mw: float, violations: tuple[Violation, ...]) -> str:
    hours, demand = len(fleet.demand_mw), sum(fleet.demand_mw)
    price = f"{cost:,.2f} $/h" if hours == 1 else f"{cost:,.2f} $"
    if violations:
        more = f" In all, {len(violations)} limits are violated." if len(violations) > 1 else ""
        return f"Not feasible. {violations[0].message}{more}"
    supply = f"{demand:,.6g} MW" if hours == 1 else f"{demand:,.0f} MWh over {hours} hours"
    lost = "" if fleet.losses is None else f", with {loss_mw:,.2f} {'MW' if hours == 1 else 'MWh'} lost"
    who = "The unit supplies" if len(fleet.units) == 1 else f"The {len(fleet.units)} units supply"
    return f"{who} {supply} for {price}{lost}."


def _marginal_costs(fleet: Fleet, schedule: Floats, can_rise: Flags) -> list[float | None]:
    """The cost in $/MWh of a little more demand in each hour, from the cheapest unit that can raise its output."""
    slopes = (fleet.costs(schedule + STEP_MW) - fleet.costs(schedule + STEP_MW / 2)) / (STEP_MW / 2)
    shares = fleet.delivered_share(schedule)
    prices = np.divide(slopes, shares, out=np.full_like(slopes, math.inf), where=can_rise & (shares > 0))
    return [round(price, 4) if math.isfinite(price) else None for price in prices.min(axis=1).tolist()]


def _mw(value: float) -> str:
    return f"{value:,.3f}".rstrip("0").rstrip(".") + " MW" if abs(value) >= 0.01 or value == 0 else f"{value:.2g} MW"


class _Hour:
    def __init__(self, fleet: Fleet, schedule: Floats, hour: int) -> None:
        self._fleet, self._p = fleet, schedule[hour]
        self._demand = fleet.demand_mw[hour]
        self._before = schedule[hour - 1] if hour else fleet.units.p_prev
        self._after = schedule[hour + 1] if hour + 1 < len(schedule) else np.full(len(self._p), math.nan)
        self._when = f"Hour {hour + 1}: " if len(schedule) > 1 else ""
        self._loss = float(fleet.loss_mw(self._p))
        self.surplus_mw = math.fsum(self._p) - self._demand - self._loss

    def violations(self, reserve_mw: float) -> Iterator[Violation]:
        if abs(self.surplus_mw) > TOLERANCE_MW:
            yield self._imbalance(reserve_mw)
        headroom = float(self._fleet.headroom_mw(self._p).sum())
        if headroom < reserve_mw - TOLERANCE_MW:
            shortfall = _mw(reserve_mw - headroom)
            message = f"The spinning reserve is {_mw(headroom)}, {shortfall} short of {_mw(reserve_mw)}."
            yield Violation("reserve", None, headroom, reserve_mw, self._when + message)
        for unit, key in enumerate(self._fleet.units.ids):
            for kind, limit, words in self._violated_limits(unit):
                p = float(self._p[unit])
                message = f"Unit {key} at {_mw(p)} is {_mw(abs(p - limit))} {words}."
                yield Violation(kind, key, p, float(limit), self._when + message)

    def _violated_limits(self, unit: int) -> Iterator[tuple[ViolationKind, float, str]]:
        fleet, p, before = self._fleet, self._p[unit], self._before[unit]
        if p < fleet.p_min[unit] - TOLERANCE_MW:
            yield "p_min", fleet.p_min[unit], f"below its minimum of {_mw(fleet.p_min[unit])}"
        elif p > fleet.p_max[unit] + TOLERANCE_MW:
            yield "p_max", fleet.p_max[unit], f"above its maximum of {_mw(fleet.p_max[unit])}"
        elif (edge := self._nearest_allowed(unit)) is not None:
            for low, high in fleet.forbidden_ranges(unit):
                if low - TOLERANCE_MW <= p <= high + TOLERANCE_MW and edge in (low, high):
                    yield "zone", edge, f"inside its prohibited zone from {low:g} to {_mw(high)}"
        if p > (top := before + fleet.units.ramp_up[unit]) + TOLERANCE_MW:
            yield "ramp_up", top, f"above the {_mw(top)} that it can ramp up to from {_mw(before)}"
        if p < (bottom := before - fleet.units.ramp_down[unit]) - TOLERANCE_MW:
            yield "ramp_down", bottom, f"below the {_mw(bottom)} that it can ramp down to from {_mw(before)}"

    def _nearest_allowed(self, unit: int) -> float | None:
        """The nearest allowed output, or None if the unit's output is allowed."""
        p = float(self._p[unit])
        candidates = (min(max(p, low), high) for low, high in self._fleet.allowed_ranges[unit])
        nearest = min(candidates, key=lambda at: abs(at - p))
        return nearest if abs(nearest - p) > TOLERANCE_MW else None

    def _imbalance(self, reserve_mw: float) -> Violation:
        short = self.surplus_mw < 0
        needed = f"the demand of {_mw(self._demand)}" + (f" plus the loss of {_mw(self._loss)}" if self._loss else "")
        message = f"Generation is {_mw(abs(self.surplus_mw))} {'short of' if short else 'above'} {needed}."
        binding = self._binding_limits(short, reserve_mw)
        if np.any(list(binding.values()), axis=0).all():
            named = [
                f"{why} (unit{'s' * int(held.sum() > 1)} {listed(self._fleet.units.ids_at(held))})"
                for why, held in binding.items()
                if held.any()
            ]
            message += f" No unit can generate {'more' if short else 'less'}. These limits bind: {'; '.join(named)}."
        return Violation("balance", None, self.surplus_mw, 0.0, self._when + message)

    def can_rise(self, reserve_mw: float) -> Flags:
        return np.asarray(~np.any(list(self._binding_limits(True, reserve_mw).values()), axis=0))

    def _binding_limits(self, upward: bool, reserve_mw: float) -> dict[str, Flags]:
        """For each kind of limit, the units that it keeps from moving further up, or down."""
        fleet, units = self._fleet, self._fleet.units
        p = self._p + (STEP_MW if upward else -STEP_MW)
        at_end = p > fleet.p_max if upward else p < fleet.p_min
        rise, fall = (p - self._before, p - self._after) if upward else (self._after - p, self._before - p)
        at_zone = [any(low < p[unit] < high for low, high in fleet.forbidden_ranges(unit)) for unit in range(len(p))]
        headroom = fleet.headroom_mw(self._p)
        is_tight = reserve_mw > 0 and headroom.sum() < reserve_mw + STEP_MW
        return {
            "maximum output" if upward else "minimum output": at_end,
            "ramp limit": ((rise > units.ramp_up) | (fall > units.ramp_down)) & ~at_end,
            "prohibited zone": np.array(at_zone) & ~at_end,
            "spinning reserve": is_tight & (fleet.headroom_mw(p) < headroom),
        }
