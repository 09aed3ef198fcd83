"""Tolerating existing violations: each violated limit is widened to the present value plus a small margin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU, Violation, violates

VOLTAGE_MARGIN_PU = 0.002
POWER_MARGIN = 0.01  # as a share of a rating, or of a generator's reactive power
_MAX_NAMED = 3


@dataclass(frozen=True, eq=False)
class Tolerated:
    """The grid with its widened limits, and the violations that made them wider."""

    grid: Grid
    violations: tuple[Violation, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.violations:
            return ()
        named = " ".join(violation.message for violation in self.violations[:_MAX_NAMED])
        others = len(self.violations) - _MAX_NAMED
        more = f" The same goes for {others} more." if others > 0 else ""
        return (
            f"Limits that were already broken before any change are tolerated. {named}{more} Each may stay at its "
            f"present value, with a margin of {VOLTAGE_MARGIN_PU:g} pu or {100 * POWER_MARGIN:g} % of the rating.",
        )


def tolerate(grid: Grid, present: Sequence[FlowState], generator_violations: Sequence[Violation] = ()) -> Tolerated:
    """Widen the limits of `grid` that any `present` flow violates. Those flows must have the same limits as `grid`.

    Generators' limits are widened only for the `generator_violations`, since not every study enforces them.
    """
    buses, branches = grid.buses, grid.branches
    v_min, v_max, factor = buses.v_min, buses.v_max, np.ones(len(branches))
    found: dict[object, Violation] = {}
    for state in present:
        overloads = state.branch_violations()
        is_low = violates(state.v_pu, buses.v_min, np.inf, VOLTAGE_TOLERANCE_PU)
        is_high = violates(state.v_pu, -np.inf, buses.v_max, VOLTAGE_TOLERANCE_PU)
        v_min = np.where(is_low, np.minimum(v_min, state.v_pu - VOLTAGE_MARGIN_PU), v_min)
        v_max = np.where(is_high, np.maximum(v_max, state.v_pu + VOLTAGE_MARGIN_PU), v_max)
        overloaded = branches.mask(violation.element for violation in overloads if violation.element is not None)
        factor = np.maximum(factor, np.where(overloaded, state.loading + POWER_MARGIN, 1))
        found |= {(item.kind, item.element): item for item in (*overloads, *state.voltage_violations())}
    widened = replace(grid, branches=branches.with_ratings_times(factor)).with_buses(v_min=v_min, v_max=v_max)
    return Tolerated(_with_generator_limits(widened, generator_violations), (*found.values(), *generator_violations))


def _with_generator_limits(grid: Grid, violations: Sequence[Violation]) -> Grid:
    generators = grid.generators
    limits = {name: getattr(generators, name).copy() for name in ("q_min", "q_max", "v_min", "v_max")}
    curves = list(generators.capability)
    for violation in violations:
        if violation.element is None or violation.value is None or violation.limit is None:
            continue
        row, value, is_low = generators.position(violation.element), violation.value, violation.value < violation.limit
        is_voltage = violation.kind == "generator voltage"
        margin = VOLTAGE_MARGIN_PU if is_voltage else max(POWER_MARGIN * abs(value), POWER_TOLERANCE_MVA)
        moved, outer = (value - margin, min) if is_low else (value + margin, max)
        own = limits[f"{'v' if is_voltage else 'q'}_{'min' if is_low else 'max'}"]
        own[row] = outer(own[row], moved)
        if not is_voltage:
            curves[row] = tuple((p_mw, min(least, moved), max(most, moved)) for p_mw, least, most in curves[row])
    return grid.with_generators(capability=tuple(curves), **limits)
