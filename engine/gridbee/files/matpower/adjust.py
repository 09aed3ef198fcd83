"""Changing an export's limits and bus types, so that MATPOWER treats the equipment as Gridbee does.

The matrices are changed in place, and sentences for the head of the file say what was changed.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridbee.files.matpower.columns import CURVE, ISOLATED, MATRICES
from gridbee.files.matpower.curves import is_straight
from gridbee.model.elements import BusKind
from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats

_COUPLER_X_PU = 1e-6  # MATPOWER divides by a branch's impedance, so a coupler cannot have none.
_JUST_ABOVE_ZERO_MW = 1e-9  # A PMAX of exactly 0 makes a unit with a negative PMIN a dispatchable load.
_POWER_FACTOR_TOLERANCE_MVAR = 5e-5  # MATPOWER refuses a dispatchable load further from its power factor.


@dataclass(frozen=True)
class _Matrices:
    """Gives each column of bus, gen and branch by its name, as a view that can be changed."""

    matrices: Mapping[str, Floats]

    def __getitem__(self, column: str) -> Floats:
        name = next(name for name, columns in MATRICES.items() if column in columns)
        return self.matrices[name][:, MATRICES[name][column] - 1]

    def put(self, column: str, rows: Flags, values: Floats | float) -> None:
        self[column][:] = np.where(rows, values, self[column])


def adjust(grid: Grid, state: FlowState | None, matrices: Mapping[str, Floats]) -> list[str]:
    case = _Matrices(matrices)
    _set_power_factors(grid, case)
    return [
        *_bus_types(grid, case),
        *_voltage_limits(grid, case),
        *_capability_curves(grid, case),
        *_fixed_outputs(grid, case),
        *_branches(grid, state, case),
    ]


def _about(matrix: str, rows: Flags, sentence: str) -> list[str]:
    return [f"{matrix}, row {listed((np.flatnonzero(rows) + 1).tolist())}: {sentence}"] if rows.any() else []


def _bus_types(grid: Grid, case: _Matrices) -> list[str]:
    """In MATPOWER, every generator at a PV or slack bus regulates it, and the last one's VG counts."""
    held_pu, unsupplied = grid.v_set_pu, ~grid.supplied()
    case.put("BUS_TYPE", np.isnan(held_pu), BusKind.PQ)
    case.put("BUS_TYPE", unsupplied, ISOLATED)
    case.put("VG", np.isfinite(held_pu[grid.generators.bus]), held_pu[grid.generators.bus])
    return _about("bus", unsupplied, "without supply, and therefore marked as isolated.")


def _voltage_limits(grid: Grid, case: _Matrices) -> list[str]:
    units, before = grid.generators, (case["VMIN"].copy(), case["VMAX"].copy())
    np.fmax.at(case["VMIN"], units.bus[units.in_service], units.v_min[units.in_service])
    np.fmin.at(case["VMAX"], units.bus[units.in_service], units.v_max[units.in_service])
    case["VMIN"][:] = np.minimum(case["VMIN"], case["VMAX"])
    is_fixed = np.isin(np.arange(len(grid.buses)), units.bus[grid.holds_voltage & ~units.controllable])
    is_narrowed = ~is_fixed & ((case["VMIN"] != before[0]) | (case["VMAX"] != before[1]))
    for limit in ("VMIN", "VMAX"):
        case.put(limit, is_fixed, grid.v_set_pu)
    return [
        *_about("bus", is_fixed, "VMIN equals VMAX, because the voltage set point there cannot be changed."),
        *_about("bus", is_narrowed, "VMIN and VMAX include a generator's own voltage limits."),
    ]


def _capability_curves(grid: Grid, case: _Matrices) -> list[str]:
    units, is_cut = grid.generators, ~is_straight(grid.generators)
    least, most = units.q_limits_at(units.p_mw)
    is_level = is_cut & (case["PC1"] == case["PC2"])
    case.put("QMIN", is_level, np.minimum(least, most))
    case.put("QMAX", is_level, most)
    sentence = (
        "MATPOWER gets only the straight part of the capability curve at PG. Gridbee reads gridbee_curve instead."
    )
    return _about("gen", is_cut, sentence)


def _is_dispatchable_load(grid: Grid, case: _Matrices) -> Flags:
    """The units at a constant power factor that MATPOWER can dispatch as such: loads that may fall to 0."""
    units = grid.generators
    keeps_ratio = abs(case["QG"] - units.q_per_p * case["PG"]) < _POWER_FACTOR_TOLERANCE_MVAR
    has_range = np.isfinite(units.p_min) & (units.p_min < 0) & (units.p_max == 0)
    can_start = keeps_ratio | grid.holds_voltage | ~units.in_service
    return np.asarray(np.isfinite(units.q_per_p) & units.controllable & has_range & can_start)


def _set_power_factors(grid: Grid, case: _Matrices) -> None:
    units, is_load = grid.generators, _is_dispatchable_load(grid, case)
    full_mvar = units.q_per_p * np.where(is_load, units.p_min, 0)
    case.put("QMIN", is_load, np.minimum(full_mvar, 0))
    case.put("QMAX", is_load, np.maximum(full_mvar, 0))
    case.put("QG", is_load & grid.holds_voltage, units.q_per_p * case["PG"])
    case.put("PMAX", ~is_load & (units.p_min < 0) & (units.p_max == 0), _JUST_ABOVE_ZERO_MW)


def _fixed_outputs(grid: Grid, case: _Matrices) -> list[str]:
    units, is_load = grid.generators, _is_dispatchable_load(grid, case)
    is_fixed = units.in_service & ~units.controllable
    has_other_ratio = units.in_service & units.controllable & np.isfinite(units.q_per_p) & ~is_load
    shares_bus = units.in_service & units.holds_q & np.isfinite(grid.v_set_pu[units.bus]) & ~is_load
    keeps_q = (is_fixed & ~grid.holds_voltage) | has_other_ratio | shares_bus
    for limit in ("MIN", "MAX"):
        case.put(f"P{limit}", (is_fixed | has_other_ratio) & ~grid.balances, case["PG"])
        case.put(f"Q{limit}", keeps_q, case["QG"])
    for column in CURVE:
        case.put(column, keeps_q, 0)
    return [
        *_about("gen", is_fixed & (keeps_q | ~grid.balances), "not controllable, so its limits equal its output."),
        *_about("gen", has_other_ratio, "held at its output, as MATPOWER cannot keep this unit's power factor."),
        *_about("gen", shares_bus & ~is_fixed, "QMIN equals QMAX, so that it takes no part in regulating its bus."),
    ]


def _branches(grid: Grid, state: FlowState | None, case: _Matrices) -> list[str]:
    branches, rated_mva = grid.branches, grid.rated_mva
    if state is not None:  # Above the rated voltage, the rated current carries more than the rated MVA.
        rated_mva = np.where(state.loading <= 1, np.maximum(rated_mva, state.flow_mva), rated_mva)
    by_current = np.isfinite(branches.max_end_a).any(axis=0) & np.isfinite(rated_mva)
    case.put("RATE_A", by_current, rated_mva)
    case.put("BR_X", branches.is_coupler, _COUPLER_X_PU)
    return [
        *_about(
            "branch",
            by_current,
            "rated by current. RATE_A is that current at the bus's rated voltage, or the present flow "
            "where that is larger and still within the current limit.",
        ),
        *_about("branch", branches.is_coupler, f"a switch or a coupler, given a reactance of {_COUPLER_X_PU:g} pu."),
    ]
