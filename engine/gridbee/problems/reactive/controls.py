"""The controls of a reactive dispatch as one vector: generator voltages, then taps, then shunts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridbee.flow.ac_model import PLAUSIBLE_V_PU
from gridbee.flow.circuit import DEAD, Circuit
from gridbee.model.elements import BusKind
from gridbee.model.grid import BASE_MVA
from gridbee.model.options import require
from gridbee.model.scenarios.reactive import DEFAULT_TAP_RANGE, DEFAULT_TAP_STEP, ReactiveScenario
from gridbee.model.types import Flags, Floats, Ints, Json

DECIMALS = 10


@dataclass(frozen=True, eq=False)
class ReactiveControls:
    """Ranges and steps in pu, ratios and MVAr. A step of 0 is continuous; the others count from `lower`."""

    circuit: Circuit
    v_nodes: Ints
    tap_rows: Ints
    shunt_rows: Ints
    lower: Floats
    upper: Floats
    step: Floats

    @classmethod
    def of(cls, circuit: Circuit, scenario: ReactiveScenario) -> "ReactiveControls":
        v_nodes = np.flatnonzero(circuit.kind != BusKind.PQ)
        v_low, v_high = np.clip(circuit.v_band_pu, *PLAUSIBLE_V_PU)[:, v_nodes]
        tap_rows, taps = _taps(circuit, scenario)
        shunt_rows, shunts = _shunts(circuit, scenario)
        lower, upper, step = np.concatenate([np.column_stack([v_low, v_high, 0 * v_low]), taps, shunts]).T
        return cls(circuit, v_nodes, tap_rows, shunt_rows, lower.copy(), upper.copy(), step.copy())

    @property
    def voltages(self) -> slice:
        return slice(0, len(self.v_nodes))

    @property
    def taps(self) -> slice:
        return slice(len(self.v_nodes), len(self.v_nodes) + len(self.tap_rows))

    @property
    def shunts(self) -> slice:
        return slice(len(self.v_nodes) + len(self.tap_rows), len(self.lower))

    @property
    def tap_links(self) -> Ints:
        return self.circuit.link_of_branch[self.tap_rows]

    @property
    def shunt_nodes(self) -> Ints:
        return self.circuit.node_of_bus[self.shunt_rows]

    @cached_property
    def stepped(self) -> Flags:
        return self.step > 0

    @cached_property
    def last_position(self) -> Floats:
        """The number of steps that fit in each range."""
        return np.floor((self.upper - self.lower) / np.where(self.stepped, self.step, np.inf) + 1e-6)

    @cached_property
    def present(self) -> Floats:
        """The case's own settings."""
        grid = self.circuit.grid
        taps, shunts = grid.branches.ratio[self.tap_rows], grid.buses.shunt_mvar[self.shunt_rows]
        return np.concatenate([self.circuit.v_set_pu[self.v_nodes], taps, shunts])

    @cached_property
    def fixed_shunt_pu(self) -> Floats:
        """Each node's susceptance without the shunts that are controls."""
        shunt_mvar = self.circuit.grid.buses.shunt_mvar.copy()
        shunt_mvar[self.shunt_rows] = 0
        return self.circuit.sum_buses(shunt_mvar) / BASE_MVA

    def nearest_allowed(self, settings: Floats) -> Floats:
        positions = np.round((settings - self.lower) / np.where(self.stepped, self.step, np.inf))
        on_steps = self.lower + self.step * np.clip(positions, 0, self.last_position)
        return np.where(self.stepped, on_steps, np.clip(settings, self.lower, self.upper))

    def solution(self, settings: Floats) -> Json:
        """The settings in the case's own ids."""
        circuit, grid = self.circuit, self.circuit.grid
        settings = np.round(settings, DECIMALS) + 0.0
        held_buses = np.unique(circuit.units.bus[circuit.holds_voltage])
        v_pu = settings[self.voltages][np.searchsorted(self.v_nodes, circuit.node_of_bus[held_buses])]
        return {
            name: dict(zip(map(str, ids), values.tolist(), strict=True))
            for name, ids, values in (
                ("generator_v_pu", grid.buses.ids_at(held_buses), v_pu),
                ("tap_ratio", grid.branches.ids_at(self.tap_rows), settings[self.taps]),
                ("shunt_mvar", grid.buses.ids_at(self.shunt_rows), settings[self.shunts]),
            )
        }


def _taps(circuit: Circuit, scenario: ReactiveScenario) -> tuple[Ints, Floats]:
    """The transformers in service, and a row (lower, upper, step) for each."""
    branches = circuit.grid.branches
    own = np.column_stack([branches.tap_min, branches.tap_max])
    ranges = np.where(np.isnan(own).any(axis=1, keepdims=True), DEFAULT_TAP_RANGE, np.sort(own))
    for layer in scenario.layers:
        if layer.tap_range is not None:
            ranges[:] = layer.tap_range
        for branch, ends in layer.tap_ranges.items():
            row = branches.position(branch)
            require(branches.is_transformer[row], f"Branch {branch} is not a transformer, so it takes no tap range.")
            ranges[row] = ends
    own_step = np.where(branches.tap_step > 0, branches.tap_step, DEFAULT_TAP_STEP)
    step = own_step if scenario.tap_step is None else np.full(len(branches), scenario.tap_step)
    rows = np.flatnonzero(branches.is_transformer & branches.closed & (circuit.link_of_branch != DEAD))
    return rows, np.column_stack([ranges, step])[rows]


def _shunts(circuit: Circuit, scenario: ReactiveScenario) -> tuple[Ints, Floats]:
    """The buses with a shunt, and a row (lower, upper, step) for each."""
    buses, step = circuit.grid.buses, scenario.shunt_step_mvar
    ranges = np.column_stack([np.minimum(buses.shunt_mvar, 0), np.maximum(buses.shunt_mvar, 0)])
    for layer in scenario.layers:
        for bus, ends in layer.shunt_ranges.items():
            ranges[buses.position(bus)] = ends
    rows = np.flatnonzero((ranges.any(axis=1) | (buses.shunt_mvar != 0)) & (circuit.node_of_bus != DEAD))
    lower, upper = ranges[rows].T
    if step:  # a reactor's steps count from off, too
        lower = np.where((lower < 0) & (upper >= 0), np.ceil(lower / step - 1e-9) * step, lower)
    return rows, np.column_stack([lower, upper, np.full(len(rows), step)])
