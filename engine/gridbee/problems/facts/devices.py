"""Where devices may go, how large they are, and what they cost."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from gridbee.model.elements import BusKind, Elements
from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.options import require
from gridbee.model.types import Flags, Floats, Id
from gridbee.network.circuit import DE_ENERGISED, Circuit
from gridbee.problems.facts.scenario import DEVICE_TYPES, PRICE_FIT_MVAR, Device, FactsScenario
from gridbee.problems.facts.types import DeviceFields, DeviceType

ASSUMED_RATING_STEP_MVA = 100.0


class Site(NamedTuple):
    """A type of device and its location, which is a bus's row for an SVC and a branch's row for the others."""

    type: DeviceType
    row: int

    @property
    def noun(self) -> Literal["bus", "branch"]:
        return "bus" if self.type == "svc" else "branch"


class DeviceCatalogue:
    """The candidate sites that a scenario allows in a network, with the size and the price of a device at each."""

    def __init__(self, case: Grid, circuit: Circuit, scenario: FactsScenario) -> None:
        self.circuit, self.scenario = circuit, scenario
        self._case, self._grid = case, circuit.grid
        self.sites = [site for kind in DEVICE_TYPES if kind in scenario.types for site in self._sites_for(kind)]

    def id_of(self, site: Site) -> Id:
        return self._table(site.type).ids[site.row]

    def name_of(self, site: Site) -> str:
        return f"{site.type.upper()} {'at' if site.type == 'svc' else 'on'} {site.noun} {self.id_of(site)}"

    def site_of(self, device: Device) -> Site:
        key = device.bus if device.type == "svc" else device.branch
        assert key is not None  # `Device.validate` requires it
        site = Site(device.type, self._table(device.type).position(key))
        require(
            self._connected(device.type)[site.row],
            f"The {self.name_of(site)} cannot be installed: its {site.noun} carries no power, or cannot take a device.",
        )
        return site

    def device_at(self, site: Site, setting: float | None) -> DeviceFields:
        """A device as a solution lists it."""
        device = DeviceFields(type=site.type)
        device[site.noun] = self.id_of(site)
        if setting is not None:
            device["setting"] = setting
        return device

    def _table(self, device_type: str) -> Elements:
        return self._grid.buses if device_type == "svc" else self._grid.branches

    def _connected(self, device_type: str) -> Flags:
        if device_type == "svc":
            return np.asarray((self.circuit.node_of_bus != DE_ENERGISED) & ~self._grid.buses.internal)
        branches = self._grid.branches
        can_take_one = ~self._grid.is_internal_branch & np.isnan(branches.held_to_mw)
        return np.asarray((self.circuit.link_of_branch != DE_ENERGISED) & branches.closed & can_take_one)

    def _sites_for(self, device_type: DeviceType) -> list[Site]:
        circuit, table, suits = self.circuit, self._table(device_type), self._connected(device_type)
        if device_type == "svc":
            suits &= circuit.kind[circuit.node_of_bus] == BusKind.PQ
        if device_type == "tcsc":
            suits &= self._grid.branches.x_pu != 0
        rows = np.flatnonzero(suits).tolist()
        if (chosen := self.scenario.sites_of(device_type)) is not None:
            rows = sorted({table.position(key) for key in chosen})
            needs = "supply and no running generator" if device_type == "svc" else "to be in service, with a reactance"
            unsuited = [table.ids[row] for row in rows if not suits[row]]
            require(not unsuited, f"A {device_type} cannot go at {table.noun} {listed(unsuited)}: it needs {needs}.")
        return [Site(device_type, row) for row in rows] if any(self.scenario.range_of(device_type)) else []

    @cached_property
    def own_rating_mva(self) -> Floats:
        """The ratings in the case itself, so that lifting the ratings as limits does not change a device's price."""
        return self._case.rated_mva

    @cached_property
    def rating_mva(self) -> Floats:
        """The rating that sizes a device. For an unrated branch it is the DC power flow in the case, rounded up."""
        assumed = np.full(len(self._case.branches), self.scenario.unrated_mva or ASSUMED_RATING_STEP_MVA)
        if self.scenario.unrated_mva is None and np.isnan(self.own_rating_mva).any():
            own = Circuit.of(self._case)
            flow_mva = BASE_MVA * abs(own.link_angle_rad(own.dc_angle_rad)) / np.hypot(own.links.r_pu, own.links.x_pu)
            assumed[own.link_rows] *= np.maximum(1, np.ceil(flow_mva / ASSUMED_RATING_STEP_MVA))
        return np.where(np.isnan(self.own_rating_mva), assumed, self.own_rating_mva)

    def uses_rating(self, site: Site) -> bool:
        return site.type == "tcpst" or (site.type == "tcsc" and self.scenario.tcsc_sizing == "rated")

    def size_mvar(self, site: Site, setting: float, state: FlowState | None = None) -> float:
        """An SVC's |Q|, a TCSC's 100 I^2 |k x|, or a TCPST's branch rating. Without a flow, I is the rated current."""
        if site.type == "svc":
            return abs(setting)
        rating_mva = float(self.rating_mva[site.row])
        if site.type == "tcpst":
            return rating_mva
        current_pu = (
            rating_mva / BASE_MVA if state is None or self.uses_rating(site) else _series_current(state, site.row)
        )
        return float(BASE_MVA * current_pu**2 * abs(setting * self._grid.branches.x_pu[site.row]))

    def price(self, device_type: str, size_mvar: Any, smaller: Callable[[Any, float], Any] = np.minimum) -> Any:
        """The price in dollars without the fixed charge. The size may be a number or a casadi expression."""
        a, b, c = self.scenario.price_of(device_type)
        fitted = smaller(size_mvar, PRICE_FIT_MVAR)
        return 1000 * size_mvar * (a * fitted**2 + b * fitted + c)

    def with_devices(self, grid: Grid, settings: Mapping[Site, float]) -> Grid:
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
