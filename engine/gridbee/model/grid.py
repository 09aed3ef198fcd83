"""A feeder or a transmission network."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridbee.model.elements import Banks, Branches, Buses, BusKind, Generators, LiveEnd, concatenated
from gridbee.model.types import Complexes, Flags, Floats, Ints, Json

BASE_MVA = 100.0
PLACEHOLDER_MVA = 99.999
"""pandapower's converter writes this rating for a branch that has none."""


@dataclass(frozen=True, eq=False)
class Origin:
    """The user's own pandapower net as plain data, and the grid as it was read from it.

    Verification and export start from this net and apply what differs from `grid`.
    """

    net: Json
    grid: "Grid"


@dataclass(frozen=True, eq=False)
class Grid:
    """A balanced three-phase network. Every slack bus has a generator in service.

    `resources` are inverters, storage and flexible loads. They count in their buses' load or injection until a study
    operates them, which makes them generators. `banks` count in their buses' shunts.
    """

    name: str
    buses: Buses
    branches: Branches
    generators: Generators
    assumptions: tuple[str, ...] = ()
    origin: Origin | None = None
    banks: Banks = Banks(())
    resources: Generators = Generators(())

    def with_buses(self, **columns: Any) -> "Grid":
        return replace(self, buses=replace(self.buses, **columns))

    def with_branches(self, **columns: Any) -> "Grid":
        return replace(self, branches=replace(self.branches, **columns))

    def with_generators(self, **columns: Any) -> "Grid":
        return replace(self, generators=replace(self.generators, **columns))

    def assuming(self, assumption: str) -> "Grid":
        return replace(self, assumptions=(*self.assumptions, assumption))

    def with_loads_times(self, factors: Floats | float) -> "Grid":
        """Every load's P and Q multiplied by its bus's factor."""
        at_buses = np.broadcast_to(factors, len(self.buses))
        return replace(
            self.with_buses(p_mw=self.buses.p_mw * factors, q_mvar=self.buses.q_mvar * factors),
            generators=self.generators.with_loads_times(at_buses),
            resources=self.resources.with_loads_times(at_buses),
        )

    def with_outages(self, out: Flags) -> "Grid":
        """Take branches out of service. A winding opens at its terminal, and stays connected to its star point."""
        branches = self.branches
        return self.with_branches(
            closed=branches.closed & ~out,
            switchable=branches.switchable & ~out,
            live_end=np.where(out & ~self.is_internal_branch, LiveEnd.NEITHER, branches.live_end),
        )

    def with_bank_steps(self, step: Floats) -> "Grid":
        banks, buses = replace(self.banks, step=step), self.buses
        change = banks.mva_at_buses(len(buses)) - self.banks.mva_at_buses(len(buses))
        changed = self.with_buses(shunt_mw=buses.shunt_mw + change.real, shunt_mvar=buses.shunt_mvar + change.imag)
        return replace(changed, banks=banks)

    def with_resources_as_generators(self, chosen: Flags) -> "Grid":
        """The chosen resources, taken out of their buses' figures and added after the generators."""
        if not chosen.any():
            return self
        load, injected = self.resource_mva(chosen)
        buses = self.buses
        changed = self.with_buses(
            p_mw=buses.p_mw - load.real,
            q_mvar=buses.q_mvar - load.imag,
            injected_mw=buses.injected_mw - injected.real,
            injected_mvar=buses.injected_mvar - injected.imag,
        )
        generators = concatenated([self.generators, self.resources.take(chosen)])
        return replace(changed, generators=generators, resources=self.resources.take(~chosen))

    def resource_mva(self, chosen: Flags | bool = True) -> tuple[Complexes, Complexes]:
        """What the chosen resources add to each bus's load, and to its injection."""
        units = self.resources
        output = (units.p_mw + 1j * units.q_mvar) * units.in_service * chosen
        load, injected = np.zeros((2, len(self.buses)), complex)
        np.add.at(load, units.bus, -output * units.is_load)
        np.add.at(injected, units.bus, output * ~units.is_load)
        return load, injected

    @property
    def other_shunt_mvar(self) -> Floats:
        """Each bus's shunt without its banks."""
        other = self.buses.shunt_mvar - self.banks.mva_at_buses(len(self.buses)).imag
        return np.where(abs(other) > 1e-12, other, 0)

    @property
    def holds_voltage(self) -> Flags:
        """The running generators that regulate their bus's voltage."""
        units = self.generators
        return np.asarray(units.in_service & ~units.holds_q & (self.buses.kind[units.bus] != BusKind.PQ))

    @property
    def balances(self) -> Flags:
        """The generators that balance the active power.

        At each slack bus they are those marked as sources, or without any, the first and the controllable others.
        """
        units = self.generators
        at_slack = self.holds_voltage & self.is_source[units.bus]
        rows = np.flatnonzero(at_slack)
        is_first = np.isin(np.arange(len(units)), rows[np.unique(units.bus[rows], return_index=True)[1]])
        has_source = np.isin(units.bus, units.bus[at_slack & units.is_source])
        return np.asarray(at_slack & np.where(has_source, units.is_source, is_first | units.controllable))

    @property
    def is_internal_branch(self) -> Flags:
        """The windings of three-winding transformers, and the impedances inside network equivalents."""
        return np.asarray(self.buses.internal[self.branches.from_bus] | self.buses.internal[self.branches.to_bus])

    @property
    def counts_loss(self) -> Flags:
        """False for the impedance inside an equivalent, whose loss arises in the neighbouring network."""
        return np.asarray(~self.is_internal_branch | self.branches.is_transformer)

    @property
    def is_source(self) -> Flags:
        return np.asarray(self.buses.kind == BusKind.SLACK)

    @property
    def v_set_pu(self) -> Floats:
        """The voltage set point of each bus, from its first running generator, or NaN if nothing regulates the bus."""
        held = np.full(len(self.buses), math.nan)
        running = np.flatnonzero(self.holds_voltage)[::-1]
        held[self.generators.bus[running]] = self.generators.v_pu[running]
        return held

    @property
    def base_a(self) -> Floats:
        """Amperes in one per unit of current, at each bus."""
        return 1000 * BASE_MVA / (math.sqrt(3) * self.buses.kv)

    @property
    def rated_mva(self) -> Floats:
        """Each branch's tightest rating, with amperes converted at the rated voltage, or NaN if it has none."""
        branches = self.branches
        end_kv = self.buses.kv[np.stack([branches.from_bus, branches.to_bus])]
        from_current = np.fmin(*(math.sqrt(3) * end_kv * branches.max_end_a / 1000))
        return np.asarray(np.fmin(branches.rating_mva, from_current))

    @property
    def has_placeholder_rating(self) -> Flags:
        return np.asarray(abs(self.rated_mva - PLACEHOLDER_MVA) < 1e-6)

    @property
    def loop_count(self) -> int:
        """The number of independent loops with every branch closed. A path between two sources counts as a loop."""
        return len(self.branches) - len(self.buses) + int(self.is_source.sum())

    def load_kw(self, buses: Flags) -> float:
        """The customer load at these buses. A negative load is generation, so it does not count."""
        return 1000 * float(self.buses.p_mw[buses].clip(0).sum())

    def islands(self, conducting: Flags | None = None) -> Ints:
        """An island number for each bus. By default, the closed branches are the ones that conduct."""
        used = self.branches.closed if conducting is None else conducting
        ends = self.branches.from_bus[used], self.branches.to_bus[used]
        links = coo_array((np.ones(used.sum()), ends), shape=(len(self.buses),) * 2)
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)

    def supplied(self, conducting: Flags | None = None) -> Flags:
        """The buses that have a path to a source."""
        labels = self.islands(conducting)
        return np.isin(labels, labels[self.is_source])
