"""The limits that a solved transmission network breaks, generators included."""

from dataclasses import replace

import numpy as np

from gridbee.flow.circuit import Circuit
from gridbee.flow.verdict import power_flow
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats
from gridbee.model.violation import POWER_TOLERANCE_MVA, Violation

ANGLE_TOLERANCE_DEG = 1e-4

NO_FLOW = Violation(
    "power flow", None, None, None, "The power flow does not converge: the network cannot carry its load like this."
)


def shared_flow(grid: Grid) -> FlowState | None:
    """pandapower's flow, with each node's output shared among its generators so that none gives before all do."""
    state = power_flow(grid)
    return None if state is None else share_output(state, Circuit.of(grid))


def share_output(state: FlowState, circuit: Circuit) -> FlowState:
    units, output = circuit.units, state.generator_mva[circuit.unit_rows]
    p_mw = _share(circuit, circuit.holds_angle, output.real, units.p_mw, units.p_min, units.p_max)
    q_mvar = _share(circuit, circuit.holds_voltage, output.imag, output.imag, units.q_min, units.q_max)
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


def network_violations(state: FlowState, circuit: Circuit, dispatched: bool = False) -> list[Violation]:
    """Voltages, ratings, the reactive power of generators that hold a voltage, and the slacks' active power.

    A `dispatched` network also answers for every generator's active power, and for its angle differences.
    """
    units, output = circuit.units, state.generator_mva[circuit.unit_rows]
    return [
        *state.voltage_violations(),
        *state.branch_violations(),
        *_unit_violations(circuit, "generator Q", "MVAr", circuit.holds_voltage, output.imag, units.q_min, units.q_max),
        *_unit_violations(
            circuit, "generator P", "MW", circuit.holds_angle | dispatched, output.real, units.p_min, units.p_max
        ),
        *(_angle_violations(state) if dispatched else ()),
    ]


def _unit_violations(
    circuit: Circuit, kind: str, unit: str, checked: Flags, values: Floats, low: Floats, high: Floats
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
