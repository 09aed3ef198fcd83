"""The limits that a solved transmission network violates, including those of its generators."""

from dataclasses import replace

import numpy as np

from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU, Violation, ViolationKind, check_limits
from gridbee.network.circuit import Circuit
from gridbee.network.sharing import share
from gridbee.network.verification.power_flow import power_flow

ANGLE_TOLERANCE_DEG = 1e-4

NO_FLOW = Violation(
    "power flow", None, None, None, "The power flow does not converge: the network cannot carry its load like this."
)


def shared_flow(grid: Grid, wanted_q_mvar: Floats | None = None) -> FlowState | None:
    """pandapower's power flow, with each node's output shared among its generators."""
    state = power_flow(grid)
    return None if state is None else share_output(state, Circuit.of(grid), wanted_q_mvar)


def share_output(state: FlowState, circuit: Circuit, wanted_q_mvar: Floats | None = None) -> FlowState:
    """Share P among the sources at each slack node, and Q among the generators that hold each node's voltage."""
    units, node, output = circuit.units, circuit.unit_node, state.generator_mva[circuit.unit_rows]
    # pandapower splits a slack's power among all generators there, but those that are not sources keep their own.
    scheduled_mw = np.where(circuit.holds_voltage & ~circuit.holds_angle, units.p_mw, output.real)
    scheduled_mw += circuit.to_first_unit(circuit.sum_units(output.real - scheduled_mw), circuit.holds_angle)
    p_mw = share(node, circuit.holds_angle, scheduled_mw, units.p_min, units.p_max, wanted=units.p_mw)
    wanted = None if wanted_q_mvar is None else wanted_q_mvar[circuit.unit_rows]
    q_mvar = share(node, circuit.holds_voltage, output.imag, *units.q_limits_at(p_mw), wanted)
    generator_mva = np.zeros(len(state.generator_mva), complex)
    generator_mva[circuit.unit_rows] = p_mw + 1j * q_mvar
    return replace(state, generator_mva=generator_mva)


def network_violations(
    state: FlowState, circuit: Circuit, dispatched: bool = False, with_slack_p: bool = True
) -> list[Violation]:
    """Check the voltages, the ratings, the generators' own limits and the slacks' active power.

    In a `dispatched` network, every controllable generator's active power and the angle differences are checked too.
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
    controls_q = circuit.holds_voltage | (units.holds_q & units.controllable)
    found = _output_violations(circuit, "generator Q", "MVAr", controls_q, output.imag, *units.q_limits_at(output.real))
    return found + check_limits(
        "generator voltage",
        units.ids,
        state.v_pu[units.bus],
        low=units.v_min,
        high=units.v_max,
        tolerance=VOLTAGE_TOLERANCE_PU,
        message=lambda at: f"Generator {at.element} is at {at.value:.4f} pu, beyond its own limit of {at.limit:g} pu.",
    )


def active_power_violations(state: FlowState, circuit: Circuit, dispatched: bool = False) -> list[Violation]:
    units, p_mw = circuit.units, state.generator_mva.real[circuit.unit_rows]
    checked = circuit.holds_angle | (units.controllable & dispatched)
    return _output_violations(circuit, "generator P", "MW", checked, p_mw, units.p_min, units.p_max)


def moved_set_points(given: Grid, solved: Grid) -> list[Violation]:
    """Set points that a solution changes although their generators are not controllable."""
    old, new = given.generators, solved.generators

    def moved(name: str, unit: str, applies: Flags, was: Floats, now: Floats) -> list[Violation]:
        return check_limits(
            "fixed control",
            old.ids,
            np.where(old.in_service & ~old.controllable & applies, now, was),
            low=was,
            high=was,
            tolerance=VOLTAGE_TOLERANCE_PU if unit == "pu" else POWER_TOLERANCE_MVA,
            message=lambda at: (
                f"The {name} of generator {at.element} is fixed at {at.limit:g} {unit}, and cannot be {at.value:g}."
            ),
        )

    return [
        *moved("voltage", "pu", given.holds_voltage, old.v_pu, new.v_pu),
        *moved("active power", "MW", ~given.balances, old.p_mw, new.p_mw),
        *moved("reactive power", "MVAr", old.holds_q, old.q_mvar, new.q_mvar),
    ]


def _output_violations(
    circuit: Circuit, kind: ViolationKind, unit: str, checked: Flags, outputs: Floats, low: Floats, high: Floats
) -> list[Violation]:
    return check_limits(
        kind,
        circuit.units.ids,
        np.where(checked, outputs, np.nan),
        low=low,
        high=high,
        tolerance=POWER_TOLERANCE_MVA,
        message=lambda at: (
            f"Generator {at.element} at bus {circuit.grid.buses.ids[circuit.units.bus[at.row]]} produces "
            f"{at.value:.5g} {unit}, {at.excess:.4g} {unit} {at.side} its limit of {at.limit:g} {unit}."
        ),
    )


def _angle_violations(state: FlowState) -> list[Violation]:
    branches = state.grid.branches
    across_deg = (state.angle_deg[branches.from_bus] - state.angle_deg[branches.to_bus] + 180) % 360 - 180
    return check_limits(
        "angle",
        branches.ids,
        np.where(branches.closed, across_deg, np.nan),
        low=branches.angle_min_deg,
        high=branches.angle_max_deg,
        tolerance=ANGLE_TOLERANCE_DEG,
        message=lambda at: f"Branch {at.element} spans {at.value:.4g} degrees, beyond its limit of {at.limit:g}.",
    )
