"""The changes that every network problem takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from gridbee.model.grid import Grid
from gridbee.model.options import Options, require
from gridbee.model.types import Id


@dataclass(frozen=True, kw_only=True)
class NetworkScenario(Options):
    """Load factors (P and Q alike), a voltage band for every bus, ratings, and branches out of service."""

    load_scale: float = 1.0
    bus_load: Mapping[Id, float] = field(default_factory=dict)
    v_min: float | None = None
    v_max: float | None = None
    outages: tuple[Id, ...] = ()
    rating_factor: float = 1.0
    lift_placeholder_ratings: bool = False
    existing_violations: Literal["repair", "tolerate"] | None = None  # None is the study's own default

    @property
    def tolerates(self) -> bool:
        """Whether each limit that the case already violates is widened to the present value."""
        return self.existing_violations == "tolerate"

    def without_outages(self) -> Self:
        return replace(self, outages=())

    def validate(self) -> None:
        require(0 <= self.load_scale <= 1000, f"load_scale must be from 0 to 1000, not {self.load_scale:g}.")
        require(
            0 < self.rating_factor <= 1e6,
            f"rating_factor must be above 0 and at most a million, not {self.rating_factor:g}.",
        )
        for bus, factor in self.bus_load.items():
            require(0 <= factor <= 1e6, f"The load factor of bus {bus} must be from 0 to a million, not {factor:g}.")
        for name, limit in (("v_min", self.v_min), ("v_max", self.v_max)):
            require(limit is None or 0 <= limit <= 2, f"{name} is in per unit, from 0 to 2, not {limit}.")

    def apply(self, grid: Grid) -> Grid:
        """The grid with these changes made."""
        buses, branches = grid.buses, grid.branches
        factors = np.full(len(buses), self.load_scale)
        for bus, factor in self.bus_load.items():
            factors[buses.position(bus)] *= factor
        lifted = grid.has_placeholder_rating & self.lift_placeholder_ratings
        changed = (
            replace(grid, branches=branches.with_ratings_times(np.where(lifted, np.nan, self.rating_factor)))
            .with_loads_times(factors)
            .with_outages(branches.mask(self.outages))
            .with_buses(
                v_min=buses.v_min if self.v_min is None else np.where(buses.internal, buses.v_min, self.v_min),
                v_max=buses.v_max if self.v_max is None else np.where(buses.internal, buses.v_max, self.v_max),
            )
        )
        low, high = changed.buses.v_min, changed.buses.v_max
        row = int(np.argmax(low - high))
        require(low[row] <= high[row], f"v_min {low[row]:g} is above v_max {high[row]:g} at bus {buses.ids[row]}.")
        return changed
