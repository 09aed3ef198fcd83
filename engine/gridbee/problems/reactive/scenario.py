"""The objective, the controls and the limits of a reactive dispatch, and the form of its solution."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.grid import Grid
from gridbee.model.options import Options, require
from gridbee.model.types import Id
from gridbee.network.transmission_scenario import TransmissionScenario
from gridbee.problems.reactive import presets
from gridbee.problems.reactive.types import Solution

Range = tuple[float, float]

DEFAULT_TAP_RANGE = 0.9, 1.1
DEFAULT_TAP_STEP = 0.01


@dataclass(frozen=True, kw_only=True)
class ReactiveScenario(TransmissionScenario):
    """A range with equal ends fixes its control. What is not given comes from the preset, then from the case."""

    voltage_weight: float = 0.0  # MW for each pu of the sum of |V - 1| over load buses
    tap_step: float | None = None  # 0 is continuous; None is each transformer's own step, or 0.01
    shunt_step_mvar: float = 0.0
    preset: Literal["paper"] | None = None
    generator_v: Range | None = None
    load_v: Range | None = None
    tap_range: Range | None = None
    v_ranges: Mapping[Id, Range] = field(default_factory=dict)  # by bus
    q_ranges: Mapping[Id, Range] = field(default_factory=dict)  # by bus, for its generators together
    tap_ranges: Mapping[Id, Range] = field(default_factory=dict)  # by branch
    shunt_ranges: Mapping[Id, Range] = field(default_factory=dict)  # by bus; adds a shunt where there is none

    def validate(self) -> None:
        super().validate()
        weight, tap_step, shunt_step = self.voltage_weight, self.tap_step, self.shunt_step_mvar
        require(0 <= weight <= 1e6, f"voltage_weight must be from 0 to a million, not {weight:g}.")
        require(
            not tap_step or 1e-6 <= tap_step <= 0.5,
            f"tap_step is a step of the ratio, such as 0.01, or 0 for continuous taps; not {tap_step}.",
        )
        require(shunt_step == 0 or shunt_step >= 1e-6, f"shunt_step_mvar must be 0 or positive, not {shunt_step:g}.")
        for name, ranges, least, most in (
            ("generator_v", {"": self.generator_v}, 0.3, 2),
            ("load_v", {"": self.load_v}, 0, 2),
            ("tap_range", {"": self.tap_range}, 0.1, 10),
            ("The voltage range of bus ", self.v_ranges, 0, 2),
            ("The tap range of branch ", self.tap_ranges, 0.1, 10),
            ("The Q range of bus ", self.q_ranges, -1e12, 1e12),
            ("The shunt range of bus ", self.shunt_ranges, -1e6, 1e6),
        ):
            for key, ends in ranges.items():
                require(
                    ends is None or least <= ends[0] <= ends[1] <= most,
                    f"{name}{key} must run from low to high within {least:g} to {most:g}, not {ends}.",
                )

    @property
    def layers(self) -> tuple["ReactiveScenario", ...]:
        """The preset, if there is one, and then this scenario, which overrides it."""
        return (ReactiveScenario.of(presets.TABLE_I), self) if self.preset else (self,)

    def apply(self, grid: Grid) -> Grid:
        if self.preset:
            require(
                presets.fits(grid), f"The preset `paper` holds limits for {presets.CASE}; it does not fit {grid.name}."
            )
            grid = self.layers[0]._with_limits(grid)
        return self._with_limits(super().apply(self._with_ranged_taps_free(grid)))

    def _with_ranged_taps_free(self, grid: Grid) -> Grid:
        """A tap that is given its own range becomes controllable. With `tap_range`, so does every tap changer."""
        branches = grid.branches
        is_freed = np.isfinite(branches.tap_step) & (self.tap_range is not None)
        for branch in (branch for layer in self.layers for branch in layer.tap_ranges):
            row = branches.position(branch)
            require(branches.is_transformer[row], f"Branch {branch} is not a transformer, so it takes no tap range.")
            is_freed[row] = True
        if not (freed := branches.ids_at(is_freed & ~branches.tap_controllable)):
            return grid
        note = f"The scenario gives a tap range to branch {listed(freed, 6)}, which the case does not let move."
        return grid.with_branches(tap_controllable=branches.tap_controllable | is_freed).assuming(note)

    def _with_limits(self, grid: Grid) -> Grid:
        buses, generators, held = grid.buses, grid.generators, ~np.isnan(grid.v_set_pu)
        band = np.column_stack([buses.v_min, buses.v_max])
        for rows, ends in ((held, self.generator_v), (~held, self.load_v)):
            if ends is not None:
                band[rows & ~buses.internal] = ends
        for bus, ends in self.v_ranges.items():
            band[buses.position(bus)] = ends
        q_band = np.column_stack([generators.q_min, generators.q_max])
        for bus, ends in self.q_ranges.items():
            there = generators.in_service & (generators.bus == buses.position(bus))
            there &= grid.holds_voltage if (there & grid.holds_voltage).any() else True
            require(bool(there.any()), f"Bus {bus} has no running generator to take a Q range.")
            q_band[there] = np.array(ends) / there.sum()
        grid = grid.with_buses(v_min=band[:, 0], v_max=band[:, 1])
        return grid.with_generators(q_min=q_band[:, 0], q_max=q_band[:, 1])


@dataclass(frozen=True, kw_only=True)
class ReactiveSolution(Options):
    """A setting that is left out stays as the case has it."""

    generator_v_pu: Mapping[Id, float] = field(default_factory=dict)
    tap_ratio: Mapping[Id, float] = field(default_factory=dict)
    shunt_mvar: Mapping[Id, float] = field(default_factory=dict)  # by bus, with all its banks
    tap_position: Mapping[Id, float] = field(default_factory=dict)  # in place of a ratio
    bank_step: Mapping[Id, float] = field(default_factory=dict)
    generator_q_mvar: Mapping[Id, float] = field(
        default_factory=dict
    )  # by inverter or flexible load; positive is fed in

    def to_json(self) -> Solution:
        """The first three fields are always included, and the others only if they are not empty."""
        return cast(Solution, {name: own for at, (name, own) in enumerate(self.to_dict().items()) if own or at < 3})

    def validate(self) -> None:
        for bus, v_pu in self.generator_v_pu.items():
            require(0 < v_pu <= 10, f"The voltage of bus {bus} is in per unit, such as 1.02, not {v_pu:g}.")
        for branch, ratio in self.tap_ratio.items():
            require(0.01 <= ratio <= 100, f"The tap of branch {branch} is a ratio, such as 0.98, not {ratio:g}.")
