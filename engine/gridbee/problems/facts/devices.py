"""Where devices may go, how large they are, and what they cost."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridbee.model.elements import BusKind
from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.options import require
from gridbee.model.types import Flags, Floats, Id, Json
from gridbee.network.circuit import DEAD, Circuit
from gridbee.problems.facts.scenario import DEVICE_TYPES, PRICE_FIT_MVAR, Device, FactsScenario

ASSUMED_RATING_STEP_MVA = 100.0


class Place(NamedTuple):
    """A type of device at a row: of the buses for an SVC, and else of the branches."""

    type: str
    row: int

    @property
    def noun(self) -> str:
        return "bus" if self.type == "svc" else "branch"


class Market:
    """The devices that a scenario offers for a network."""

    def __init__(self, case: Grid, circuit: Circuit, scenario: FactsScenario) -> None:
        self.circuit, self.scenario = circuit, scenario
        self._case, self._grid = case, circuit.grid
        self.places = [place for kind in DEVICE_TYPES if kind in scenario.types for place in self._places_for(kind)]

    def id_of(self, place: Place) -> Id:
        return self._table(place.type).ids[place.row]

    def name_of(self, place: Place) -> str:
        return f"{place.type.upper()} {'at' if place.type == 'svc' else 'on'} {place.noun} {self.id_of(place)}"

    def place_of(self, device: Device) -> Place:
        place = Place(
            device.type, self._table(device.type).position(device.bus if device.type == "svc" else device.branch)
        )
        require(
            self._connected(device.type)[place.row],
            f"The {self.name_of(place)} is at a place that carries no power, or cannot take a device.",
        )
        return place

    def stated(self, place: Place, setting: float | None) -> Json:
        """A device in the form of a solution."""
        return {"type": place.type, place.noun: self.id_of(place), "setting": setting}

    def _table(self, device_type: str) -> Any:
        return self._grid.buses if device_type == "svc" else self._grid.branches

    def _connected(self, device_type: str) -> Flags:
        if device_type == "svc":
            return np.asarray((self.circuit.node_of_bus != DEAD) & ~self._grid.buses.internal)
        branches = self._grid.branches
        can_take_one = ~self._grid.is_internal_branch & np.isnan(branches.held_to_mw)
        return np.asarray((self.circuit.link_of_branch != DEAD) & branches.closed & can_take_one)

    def _places_for(self, device_type: str) -> list[Place]:
        circuit, table, suits = self.circuit, self._table(device_type), self._connected(device_type)
        if device_type == "svc":
            suits &= circuit.kind[circuit.node_of_bus] == BusKind.PQ
        if device_type == "tcsc":
            suits &= self._grid.branches.x_pu != 0
        rows = np.flatnonzero(suits).tolist()
        if (chosen := self.scenario.places_of(device_type)) is not None:
            rows = sorted({table.position(key) for key in chosen})
            needs = "supply and no running generator" if device_type == "svc" else "to be in service, with a reactance"
            unsuited = [table.ids[row] for row in rows if not suits[row]]
            require(not unsuited, f"A {device_type} cannot go at {table.noun} {listed(unsuited)}: it needs {needs}.")
        return [Place(device_type, row) for row in rows] if any(self.scenario.range_of(device_type)) else []

    @cached_property
    def own_rating_mva(self) -> Floats:
        """From the case, so that lifting the ratings as limits does not change a device's price."""
        return self._case.rated_mva

    @cached_property
    def rating_mva(self) -> Floats:
        """An unrated branch is taken as built for its lossless flow in the case as it stands, rounded up."""
        assumed = np.full(len(self._case.branches), self.scenario.unrated_mva or ASSUMED_RATING_STEP_MVA)
        if self.scenario.unrated_mva is None and np.isnan(self.own_rating_mva).any():
            own = Circuit.of(self._case)
            flow_mva = BASE_MVA * abs(own.link_angle_rad(own.dc_angle_rad)) / np.hypot(own.links.r_pu, own.links.x_pu)
            assumed[own.link_rows] *= np.maximum(1, np.ceil(flow_mva / ASSUMED_RATING_STEP_MVA))
        return np.where(np.isnan(self.own_rating_mva), assumed, self.own_rating_mva)

    def uses_rating(self, place: Place) -> bool:
        return place.type == "tcpst" or (place.type == "tcsc" and self.scenario.tcsc_sizing == "rated")

    def size_mvar(self, place: Place, setting: float, state: FlowState | None = None) -> float:
        """|Q|, 100 I^2 |k x|, or the branch's rating. Without a flow, I is the rated current."""
        if place.type == "svc":
            return abs(setting)
        rating_mva = float(self.rating_mva[place.row])
        if place.type == "tcpst":
            return rating_mva
        current_pu = (
            rating_mva / BASE_MVA if state is None or self.uses_rating(place) else _series_current(state, place.row)
        )
        return float(BASE_MVA * current_pu**2 * abs(setting * self._grid.branches.x_pu[place.row]))

    def price(self, device_type: str, size_mvar: Any, smaller: Callable[[Any, float], Any] = np.minimum) -> Any:
        """Dollars, without the fixed charge, for numbers or for a model's expressions."""
        a, b, c = self.scenario.price_of(device_type)
        fitted = smaller(size_mvar, PRICE_FIT_MVAR)
        return 1000 * size_mvar * (a * fitted**2 + b * fitted + c)

    def with_devices(self, grid: Grid, settings: Mapping[Place, float]) -> Grid:
        """An SVC is a reactive injection, a TCSC a changed reactance, and a TCPST a phase shift."""
        injected_mvar, x_pu = grid.buses.injected_mvar.copy(), grid.branches.x_pu.copy()
        shift_deg = grid.branches.shift_deg.copy()
        for (device_type, row), setting in settings.items():
            if device_type == "svc":
                injected_mvar[row] += setting
            elif device_type == "tcsc":
                x_pu[row] *= 1 + setting
            else:
                shift_deg[row] += setting
        return grid.with_buses(injected_mvar=injected_mvar).with_branches(x_pu=x_pu, shift_deg=shift_deg)


def _series_current(state: FlowState, row: int) -> float:
    branches, voltage = state.grid.branches, state.v_pu * np.exp(1j * np.radians(state.angle_deg))
    tap = branches.ratio[row] * np.exp(1j * math.radians(branches.shift_deg[row]))
    drop = voltage[branches.from_bus[row]] / tap - voltage[branches.to_bus[row]]
    return float(abs(drop) / math.hypot(branches.r_pu[row], branches.x_pu[row]))
