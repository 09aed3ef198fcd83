"""Every single branch outage of a meshed network, solved by the batched power flow."""

import math
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from gridbee.model.flow_state import FlowState
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Complexes, Flags, Ints
from gridbee.network.circuit import DE_ENERGISED, Circuit
from gridbee.network.limits import network_violations, share_output
from gridbee.network.outage_results import Effect, Outage
from gridbee.network.powerflow.batch import BatchFlow, Flows, Quantity
from gridbee.network.powerflow.batch_limits import CircuitLimits


def without_branch(grid: Grid, row: int) -> Grid:
    return grid.with_outages(np.arange(len(grid.branches)) == row)


def in_service(grid: Grid) -> Flags:
    """The branches that can fail. The impedance inside a network equivalent is not real equipment, so it cannot."""
    return np.asarray(grid.branches.closed & grid.supplied()[grid.branches.from_bus] & grid.counts_loss)


def single_outages(intact: FlowState) -> Iterator[Outage]:
    """An outage for each branch in service, in no particular order."""
    grid, circuit = intact.grid, Circuit.of(intact.grid)
    splits = _bridges(grid)
    meshed = in_service(grid) & ~splits
    yield from (_split(intact, row) for row in np.flatnonzero(splits).tolist())
    # Opening a coupler or one winding of a transformer changes the nodes themselves.
    changes_nodes = grid.branches.is_coupler | grid.is_internal_branch
    yield from (_solved_separately(grid, row) for row in np.flatnonzero(meshed & changes_nodes).tolist())
    rows = np.flatnonzero(meshed & ~changes_nodes & (circuit.link_of_branch != DE_ENERGISED))
    flow, limits = BatchFlow(circuit, [(Quantity.IN_SERVICE, circuit.link_of_branch[rows])]), CircuitLimits.of(circuit)
    for chunk in flow.chunks(len(rows)):
        flows = flow.solve((rows[chunk, None] != rows).astype(float))
        for row, state, violation in zip(rows[chunk], _states(circuit, flows), flows.measure(limits)[2], strict=True):
            yield _checked(row, state, circuit, violation) if state else _solved_separately(grid, row)


def _bridges(grid: Grid) -> Flags:
    """The branches without which some bus has no path to any slack."""
    branches, rows = grid.branches, np.flatnonzero(in_service(grid))
    node = np.where(grid.is_source, -1, np.arange(len(grid.buses)))
    ends = list(zip(node[branches.from_bus[rows]].tolist(), node[branches.to_bus[rows]].tolist(), strict=True))
    found = {frozenset(pair) for pair in nx.bridges(nx.MultiGraph(pair for pair in ends if pair[0] != pair[1]))}
    is_bridge = np.zeros(len(branches), bool)
    is_bridge[rows] = [frozenset(pair) in found for pair in ends]
    return is_bridge


def _split(intact: FlowState, row: int) -> Outage:
    grid = intact.grid
    cut_off = intact.supplied & ~grid.supplied(grid.branches.closed & (np.arange(len(grid.branches)) != row))
    generated_mw = intact.generator_mva.real[cut_off[grid.generators.bus]].sum() + grid.buses.injected_mw[cut_off].sum()
    return Outage(
        branch=grid.branches.ids[row],
        effect=Effect.SPLIT,
        cut_off_buses=tuple(grid.buses.ids_at(cut_off & ~grid.buses.internal)),
        load_lost_mw=float(grid.buses.p_mw[cut_off].sum()),
        generation_lost_mw=float(generated_mw),
    )


def _solved_separately(grid: Grid, row: int) -> Outage:
    """Solve an outage as a network of its own, without starting from the intact network's flow."""
    circuit = Circuit.of(without_branch(grid, row))
    flows = BatchFlow(circuit, []).base
    if (state := next(_states(circuit, flows))) is None:
        return Outage(branch=grid.branches.ids[row], effect=Effect.NO_FLOW)
    return _checked(row, state, circuit, flows.measure(CircuitLimits.of(circuit))[2][0])


def _checked(row: int, state: FlowState, circuit: Circuit, violation_pu: float) -> Outage:
    violations = network_violations(state, circuit)
    worst_of_kind = {violation.kind: violation for violation in reversed(violations)}
    max_loading = float(np.fmax.reduce(state.loading, initial=math.nan))
    outage = Outage(
        branch=state.grid.branches.ids[row],
        effect=Effect.SECURE,
        v_min_pu=float(np.nanmin(state.bus_v_pu)),
        max_loading=None if math.isnan(max_loading) else max_loading,
        loss_mw=state.loss_mw,
    )
    if not violations:
        return outage
    return replace(
        outage,
        effect=Effect.BREAKS_LIMITS,
        severity_mva=BASE_MVA * float(violation_pu),
        limits_broken=len(violations),
        violations=tuple(reversed(worst_of_kind.values())),
    )


def _states(circuit: Circuit, flows: Flows) -> Iterator[FlowState | None]:
    """Each flow of a batch as a state of the grid. The flow through a coupler is left at zero."""
    grid, units = circuit.grid, circuit.units
    held_mva = units.p_mw * ~circuit.holds_angle + 1j * units.q_mvar * ~circuit.holds_voltage

    def in_rows(values: Complexes, rows: Ints, count: int) -> Complexes:
        spread = np.zeros(count, complex)
        spread[rows] = values
        return spread

    for converged, voltage, power, from_power, to_power in zip(
        flows.converged, flows.voltage, flows.power, flows.from_power, flows.to_power, strict=True
    ):
        added_mva = BASE_MVA * (power - circuit.scheduled)
        added_mw = circuit.to_first_unit(added_mva.real, circuit.holds_angle)
        added_mvar = circuit.to_first_unit(added_mva.imag, circuit.holds_voltage)
        state = FlowState(
            grid,
            circuit.at_buses(abs(voltage)),
            circuit.at_buses(np.angle(voltage, deg=True)),
            in_rows(BASE_MVA * from_power, circuit.link_rows, len(grid.branches)),
            in_rows(BASE_MVA * to_power, circuit.link_rows, len(grid.branches)),
            in_rows(held_mva + added_mw + 1j * added_mvar, circuit.unit_rows, len(grid.generators)),
        )
        yield share_output(state, circuit) if converged else None
