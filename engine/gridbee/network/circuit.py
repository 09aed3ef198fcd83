"""The energised part of a grid as nodes and links, which the batched power flow and the AC model both solve."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from gridbee.model.elements import Branches, BusKind, Generators, LiveEnd
from gridbee.model.errors import InputError, listed
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Complexes, Flags, Floats, Ints

DE_ENERGISED = -1


@dataclass(frozen=True, eq=False)
class Circuit:
    """Buses that couplers join are one node. If a branch is open at only one end, that open end is a node too.

    A link is an energised branch with impedance, and a unit is a running generator. Powers are per unit.
    """

    grid: Grid
    size: int
    node_of_bus: Ints  # DE_ENERGISED without supply
    link_rows: Ints
    from_node: Ints
    to_node: Ints

    @classmethod
    def of(cls, grid: Grid) -> "Circuit":
        branches, supplied = grid.branches, grid.supplied()
        groups = grid.islands(branches.closed & branches.is_coupler)
        node_of_bus = np.full(len(grid.buses), DE_ENERGISED)
        node_of_bus[supplied] = np.unique(groups[supplied], return_inverse=True)[1]
        from_live = supplied[branches.from_bus] & (branches.closed | (branches.live_end == LiveEnd.FROM))
        to_live = supplied[branches.to_bus] & (branches.closed | (branches.live_end == LiveEnd.TO))
        rows = np.flatnonzero((from_live | to_live) & ~branches.is_coupler)
        ends = node_of_bus[np.stack([branches.from_bus[rows], branches.to_bus[rows]])]
        loose = ~np.stack([from_live[rows], to_live[rows]])
        first_loose = int(node_of_bus.max()) + 1
        ends[loose] = first_loose + np.arange(loose.sum())
        return cls(grid, first_loose + int(loose.sum()), node_of_bus, rows, ends[0], ends[1])

    @cached_property
    def links(self) -> Branches:
        return self.grid.branches.take(self.link_rows)

    @cached_property
    def link_of_branch(self) -> Ints:
        links = np.full(len(self.grid.branches), DE_ENERGISED)
        links[self.link_rows] = np.arange(len(self.link_rows))
        return links

    @cached_property
    def unit_rows(self) -> Ints:
        """The generators that run and are connected."""
        generators = self.grid.generators
        return np.flatnonzero(generators.in_service & (self.node_of_bus[generators.bus] != DE_ENERGISED))

    @cached_property
    def units(self) -> Generators:
        return self.grid.generators.take(self.unit_rows)

    @cached_property
    def unit_node(self) -> Ints:
        return self.node_of_bus[self.units.bus]

    @cached_property
    def holds_voltage(self) -> Flags:
        """For each unit: False if it holds its reactive power instead."""
        return self.grid.holds_voltage[self.unit_rows]

    @cached_property
    def holds_angle(self) -> Flags:
        """For each unit: True if it is at a slack bus and balances the active power."""
        return self.grid.balances[self.unit_rows]

    @cached_property
    def kind(self) -> Ints:
        kind = np.full(self.size, int(BusKind.PQ))
        kind[self.unit_node[self.holds_voltage]] = BusKind.PV
        kind[self.unit_node[self.holds_angle]] = BusKind.SLACK
        return kind

    @cached_property
    def v_set_pu(self) -> Floats:
        """The voltage that each node is held at, and 1 at a free node."""
        held = np.ones(self.size)
        first_last = np.flatnonzero(self.holds_voltage)[::-1]
        held[self.unit_node[first_last]] = self.units.v_pu[first_last]
        return held

    @cached_property
    def v_band_pu(self) -> tuple[Floats, Floats]:
        """The tightest limits among each node's buses and generators."""
        live, buses = self.node_of_bus != DE_ENERGISED, self.grid.buses
        low, high = np.zeros(self.size), np.full(self.size, math.inf)
        np.fmax.at(low, self.node_of_bus[live], buses.v_min[live])
        np.fmin.at(high, self.node_of_bus[live], buses.v_max[live])
        np.fmax.at(low, self.unit_node, self.units.v_min)
        np.fmin.at(high, self.unit_node, self.units.v_max)
        return low, high

    @cached_property
    def v_range_pu(self) -> tuple[Floats, Floats]:
        """The voltages that an optimization may choose: the band, or the set point of a generator that is fixed."""
        low, high = self.v_band_pu
        is_fixed = self.sum_units(self.holds_voltage & ~self.units.controllable) > 0
        return np.where(is_fixed, self.v_set_pu, np.minimum(low, high)), np.where(is_fixed, self.v_set_pu, high)

    @cached_property
    def regulated_buses(self) -> Ints:
        """The rows of the real buses whose voltage a generator holds."""
        return np.unique(self.units.bus[self.holds_voltage & ~self.grid.buses.internal[self.units.bus]])

    @cached_property
    def is_load_bus(self) -> Flags:
        """For each bus: True if it is energised, is not internal, and has no generator that holds its voltage."""
        return np.asarray((self.at_buses(self.kind.astype(float)) == BusKind.PQ) & ~self.grid.buses.internal)

    @cached_property
    def counts_loss(self) -> Floats:
        """For each link: 1 if its loss is the network's, and otherwise 0."""
        return self.grid.counts_loss[self.link_rows].astype(float)

    @cached_property
    def regulating_links(self) -> Ints:
        """The TCSCs that adjust their reactance to hold their active power."""
        return np.flatnonzero(np.isfinite(self.links.held_to_mw) & self.links.closed)

    @cached_property
    def max_current_pu(self) -> tuple[Floats, Floats]:
        """Each link's rating in amperes, per unit at its from end and at its to end; NaN for none."""
        links, base_a = self.links, self.grid.base_a
        from_a, to_a = links.max_end_a
        return from_a / base_a[links.from_bus], to_a / base_a[links.to_bus]

    @cached_property
    def load(self) -> Complexes:
        return self._power(self.grid.buses.p_mw, self.grid.buses.q_mvar)

    @cached_property
    def injected(self) -> Complexes:
        return self._power(self.grid.buses.injected_mw, self.grid.buses.injected_mvar)

    @cached_property
    def shunt(self) -> Complexes:
        """Each node's admittance to earth."""
        return self._power(self.grid.buses.shunt_mw, self.grid.buses.shunt_mvar)

    @cached_property
    def fixed_p(self) -> Floats:
        """Each node's active power from the generators that do not balance the network."""
        return self.sum_units(np.where(self.holds_angle, 0, self.units.p_mw)) / BASE_MVA

    @cached_property
    def fixed_q(self) -> Floats:
        """Each node's reactive power from the generators that do not hold a voltage."""
        return self.sum_units(np.where(self.holds_voltage, 0, self.units.q_mvar)) / BASE_MVA

    @cached_property
    def scheduled(self) -> Complexes:
        """Each node's scheduled injection, which leaves out the slacks' P and the Q that holds a voltage."""
        return np.asarray(self.fixed_p + 1j * self.fixed_q + self.injected - self.load)

    def sum_buses(self, values: Floats | Flags) -> Floats:
        live = self.node_of_bus != DE_ENERGISED
        return np.bincount(self.node_of_bus[live], values[live], self.size).astype(float)

    def sum_units(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.unit_node, values, self.size).astype(float)

    def to_first_unit(self, node_totals: Floats, among: Flags) -> Floats:
        """Give each node's total to the first of these units there, for `sharing.share` to redistribute."""
        rows, outputs = np.flatnonzero(among), np.zeros(len(among))
        nodes, first = np.unique(self.unit_node[rows], return_index=True)
        outputs[rows[first]] = node_totals[nodes]
        return outputs

    def at_buses(self, values: Floats) -> Floats:
        """Give each bus its node's value, or NaN if it is de-energised."""
        return np.where(self.node_of_bus == DE_ENERGISED, math.nan, values[self.node_of_bus])

    def _power(self, mw: Floats, mvar: Floats) -> Complexes:
        return np.asarray((self.sum_buses(mw) + 1j * self.sum_buses(mvar)) / BASE_MVA)

    @cached_property
    def idle_angle_rad(self) -> Floats:
        """The no-load angles: each slack's angle, plus the phase shifts on the path from it, such as vector groups."""
        root, slack_buses = self.size, np.flatnonzero(self.grid.is_source)
        tails = np.concatenate([self.from_node, self.to_node, np.full(len(slack_buses), root)])
        heads = np.concatenate([self.to_node, self.from_node, self.node_of_bus[slack_buses]])
        turns = np.concatenate([-self.links.shift_deg, self.links.shift_deg, self.grid.buses.angle_deg[slack_buses]])
        turn_deg = dict(zip(zip(tails.tolist(), heads.tolist(), strict=True), turns, strict=True))
        order, parents = breadth_first_order(coo_array((np.ones(len(tails)), (tails, heads)), (root + 1,) * 2), root)
        angle_deg = np.zeros(root + 1)
        for node in order[1:]:
            angle_deg[node] = angle_deg[parents[node]] + turn_deg[parents[node], node]
        return np.radians(angle_deg[:root])

    def link_angle_rad(self, angle_rad: Floats) -> Floats:
        """The angle across each link's impedance, from -pi to pi."""
        across = angle_rad[self.from_node] - angle_rad[self.to_node] - np.radians(self.links.shift_deg)
        return np.asarray((across + math.pi) % math.tau - math.pi)

    @cached_property
    def dc_angle_rad(self) -> Floats:
        """The angles of a DC power flow, from which Newton's method starts."""
        free, links = np.flatnonzero(self.kind != BusKind.SLACK), np.arange(len(self.links))
        ends = np.concatenate([self.from_node, self.to_node]), np.tile(links, 2)
        incidence = coo_array((np.repeat([1.0, -1.0], len(links)), ends), (self.size, len(links))).tocsr()[free]
        weighted = incidence @ diags_array(1 / np.hypot(self.links.r_pu, self.links.x_pu))
        power = self.scheduled.real - self.shunt.real
        # Generation beyond the load covers the losses, so it is spread over the loads and not sent to the slack.
        surplus = power.sum() + self.units.p_mw[self.holds_angle].sum() / BASE_MVA
        demand = np.maximum(self.load.real, 0)
        power = power - np.clip(surplus / max(demand.sum(), 1e-9), 0, 0.1) * demand
        angle = self.idle_angle_rad.copy()
        if len(free):
            angle[free] += spsolve(
                (weighted @ incidence.T).tocsc(), power[free] - weighted @ self.link_angle_rad(angle)
            )
        return angle


def cut_off_notes(case: Grid, changed: Grid) -> tuple[str, ...]:
    """A note on the buses that have no path to a slack. If the scenario cuts off load, it raises InputError."""
    buses = changed.buses
    de_energised = ~changed.supplied() & ~buses.internal
    dropped = de_energised & case.supplied() & ((buses.p_mw != 0) | (buses.q_mvar != 0))
    if dropped.any():
        out = listed(case.branches.ids_at(case.branches.closed & ~changed.branches.closed))
        raise InputError(
            f"The outage of branch {out} splits the grid: it islands bus {listed(buses.ids_at(dropped))}, with "
            f"{buses.p_mw[dropped].sum():.5g} MW of load, from every slack bus. Keep a path to that load, or set "
            "its load factor to 0 to study the rest."
        )
    if not de_energised.any():
        return ()
    return (
        f"Bus {listed(buses.ids_at(de_energised))} has no path to a slack bus, and is left out with all that is on it.",
    )
