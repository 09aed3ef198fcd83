"""A feeder or a transmission network."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridbee.model.elements import Branches, Buses, BusKind, Generators
from gridbee.model.types import Flags, Floats, Ints, Json

BASE_MVA = 100.0


@dataclass(frozen=True, eq=False)
class Origin:
    """The user's own pandapower net as plain data, and the grid as it was read from it.

    Verification and export start from this net and apply what differs from `grid`.
    """

    net: Json
    grid: "Grid"


@dataclass(frozen=True, eq=False)
class Grid:
    """A balanced three-phase network. Every slack bus has a generator in service."""

    name: str
    buses: Buses
    branches: Branches
    generators: Generators
    assumptions: tuple[str, ...] = ()
    origin: Origin | None = None

    def with_buses(self, **columns: Any) -> "Grid":
        return replace(self, buses=replace(self.buses, **columns))

    def with_branches(self, **columns: Any) -> "Grid":
        return replace(self, branches=replace(self.branches, **columns))

    def with_generators(self, **columns: Any) -> "Grid":
        return replace(self, generators=replace(self.generators, **columns))

    @property
    def is_source(self) -> Flags:
        return np.asarray(self.buses.kind == BusKind.SLACK)

    @property
    def v_set_pu(self) -> Floats:
        """The voltage that each bus is held at, by its first running generator; NaN at a free bus."""
        held = np.full(len(self.buses), math.nan)
        running = np.flatnonzero(self.generators.in_service)[::-1]
        held[self.generators.bus[running]] = self.generators.v_pu[running]
        return np.where(self.buses.kind == BusKind.PQ, math.nan, held)

    @property
    def base_a(self) -> Floats:
        """Amperes in one per unit of current, at each bus."""
        return 1000 * BASE_MVA / (math.sqrt(3) * self.buses.kv)

    @property
    def rated_mva(self) -> Floats:
        """Each branch's tighter rating, with amperes taken at the from end's rated voltage; NaN without any."""
        branches = self.branches
        from_current = math.sqrt(3) * self.buses.kv[branches.from_bus] * branches.max_a / 1000
        return np.asarray(np.fmin(branches.rating_mva, from_current))

    @property
    def loop_count(self) -> int:
        """With every branch closed, and a path between two sources counting as a loop."""
        return len(self.branches) - len(self.buses) + int(self.is_source.sum())

    def load_kw(self, buses: Flags) -> float:
        """What the customers at these buses draw. A negative load is no customer."""
        return 1000 * float(self.buses.p_mw[buses].clip(0).sum())

    def islands(self, conducting: Flags | None = None) -> Ints:
        """A label for each bus, equal where conducting branches (by default the closed ones) join them."""
        used = self.branches.closed if conducting is None else conducting
        ends = self.branches.from_bus[used], self.branches.to_bus[used]
        links = coo_array((np.ones(used.sum()), ends), shape=(len(self.buses),) * 2)
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)

    def supplied(self, conducting: Flags | None = None) -> Flags:
        """The buses that have a path to a source."""
        labels = self.islands(conducting)
        return np.isin(labels, labels[self.is_source])
