"""The limits that a solved transmission network breaks, generators included."""

from dataclasses import replace

import numpy as np

from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU, Violation, ViolationKind
from gridbee.network.circuit import Circuit
from gridbee.network.verification.power_flow import power_flow

ANGLE_TOLERANCE_DEG = 1e-4

NO_FLOW = Violation(
    "power flow", None, None, None, "The power flow does not converge: the network cannot carry its load like this."
)


def shared_flow(grid: Grid, wanted_q_mvar: Floats | None = None) -> FlowState | None:
    """pandapower's flow, with each node's output shared so that no generator passes a limit before all reach theirs."""
    state = power_flow(grid)
    return None if state is None else share_output(state, Circuit.of(grid), wanted_q_mvar)


def share_output(state: FlowState, circuit: Circuit, wanted_q_mvar: Floats | None = None) -> FlowState:
    units, output = circuit.units, state.generator_mva[circuit.unit_rows]
    # pandapower splits a slack's power among all its sources, but those that do not balance keep their own.
    scheduled_mw = np.where(circuit.holds_voltage & ~circuit.holds_angle, units.p_mw, output.real)
    surplus_mw = circuit.sum_units(output.real - scheduled_mw) / np.maximum(circuit.sum_units(circuit.holds_angle), 1)
    scheduled_mw += circuit.holds_angle * surplus_mw[circuit.unit_node]
    p_mw = _share(circuit, circuit.holds_angle, scheduled_mw, units.p_mw, units.p_min, units.p_max)
    wanted = output.imag if wanted_q_mvar is None else wanted_q_mvar[circuit.unit_rows]
    q_mvar = _share(circuit, circuit.holds_voltage, output.imag, wanted, *units.q_limits_at(p_mw))
    generator_mva = np.zeros(len(state.generator_mva), complex)
    generator_mva[circuit.unit_rows] = p_mw + 1j * q_mvar
    return replace(state, generator_mva=generator_mva)


def _share(circuit: Circuit, free: Flags, output: Floats, wanted: Floats, low: Floats, high: Floats) -> Floats:
    """Each free unit keeps what it `wanted`, as far as the others and its limits allow. The first takes any excess."""
    shares = output.copy()
    for node in np.flatnonzero(circuit.sum_units(free) > 1):
        rows, total = (
            np.flatnonzero(free & (circuit.unit_node == node)),
            output[free & (circuit.unit_node == node)].sum(),
        )
        shares[rows] = np.clip(wanted[rows], low[rows], high[rows])
        for row in rows:
            shares[row] = np.clip(shares[row] + total - shares[rows].sum(), low[row], high[row])
        shares[rows[0]] += total - shares[rows].sum()
    return shares


def network_violations(
    state: FlowState, circuit: Circuit, dispatched: bool = False, with_slack_p: bool = True
) -> list[Violation]:
    """Voltages, ratings, the generators' own limits, and the slacks' active power.

    A `dispatched` network also answers for every controllable generator's active power, and for its angle differences.
    """
    return [
        *state.voltage_violations(),
        *state.branch_violations(),
        *generator_violations(state, circuit),
        *(active_power_violations(state, circuit, dispatched) if with_slack_p else ()),
        *(_angle_violations(state) if dispatched else ()),
    ]


def generator_violations(state: FlowState, circuit: Circuit) -> list[Violation]:
    """Reactive power beyond a limit or a capability curve, and voltages beyond a generator's own limits."""
    units, output = circuit.units, state.generator_mva[circuit.unit_rows]
    gives_q = circuit.holds_voltage | (units.holds_q & units.controllable)
    found = _unit_violations(circuit, "generator Q", "MVAr", gives_q, output.imag, *units.q_limits_at(output.real))
    v_pu = state.v_pu[units.bus]
    nearest = np.fmin(np.fmax(v_pu, units.v_min), units.v_max)
    for row in np.flatnonzero(abs(v_pu - nearest) > VOLTAGE_TOLERANCE_PU):
        message = f"Generator {units.ids[row]} is at {v_pu[row]:.4f} pu, beyond its own limit of {nearest[row]:g} pu."
        found.append(Violation("generator voltage", units.ids[row], float(v_pu[row]), float(nearest[row]), message))
    return found


def active_power_violations(state: FlowState, circuit: Circuit, dispatched: bool = False) -> list[Violation]:
    units, p_mw = circuit.units, state.generator_mva.real[circuit.unit_rows]
    checked = circuit.holds_angle | (units.controllable & dispatched)
    return _unit_violations(circuit, "generator P", "MW", checked, p_mw, units.p_min, units.p_max)


def moved_set_points(given: Grid, solved: Grid) -> list[Violation]:
    """Set points that a solution changes, although their generators may not be operated."""
    old, new, found = given.generators, solved.generators, []
    for name, unit, tolerance, applies, was, now in (
        ("voltage", "pu", VOLTAGE_TOLERANCE_PU, given.holds_voltage, old.v_pu, new.v_pu),
        ("active power", "MW", POWER_TOLERANCE_MVA, ~given.balances, old.p_mw, new.p_mw),
        ("reactive power", "MVAr", POWER_TOLERANCE_MVA, old.holds_q, old.q_mvar, new.q_mvar),
    ):
        for row in np.flatnonzero(old.in_service & ~old.controllable & applies & (abs(now - was) > tolerance)):
            message = (
                f"The {name} of generator {old.ids[row]} is fixed at {was[row]:g} {unit}, and cannot be {now[row]:g}."
            )
            found.append(Violation("fixed control", old.ids[row], float(now[row]), float(was[row]), message))
    return found


def _unit_violations(
    circuit: Circuit, kind: ViolationKind, unit: str, checked: Flags, values: Floats, low: Floats, high: Floats
) -> list[Violation]:
    excess, found = np.where(checked, np.maximum(low - values, values - high), 0), []
    for row in sorted(np.flatnonzero(excess > POWER_TOLERANCE_MVA), key=lambda row: -excess[row]):
        generator, bus = circuit.units.ids[row], circuit.grid.buses.ids[circuit.units.bus[row]]
        side, limit = ("below", low[row]) if values[row] < low[row] else ("above", high[row])
        message = (
            f"Generator {generator} at bus {bus} gives {values[row]:.5g} {unit}, "
            f"{excess[row]:.4g} {unit} {side} its limit of {limit:g} {unit}."
        )
        found.append(Violation(kind, generator, float(values[row]), float(limit), message))
    return found


def _angle_violations(state: FlowState) -> list[Violation]:
    branches, found = state.grid.branches, []
    across = (state.angle_deg[branches.from_bus] - state.angle_deg[branches.to_bus] + 180) % 360 - 180
    limits = np.fmin(np.fmax(across, branches.angle_min_deg), branches.angle_max_deg)
    for row in np.flatnonzero(branches.closed & (abs(across - limits) > ANGLE_TOLERANCE_DEG)):
        message = f"Branch {branches.ids[row]} spans {across[row]:.4g} degrees, beyond its limit of {limits[row]:g}."
        found.append(Violation("angle", branches.ids[row], float(across[row]), float(limits[row]), message))
    return found
