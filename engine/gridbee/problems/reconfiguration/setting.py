"""A feeder under its scenario: the data that the search and the verification both start from."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from gridbee.model.elements import LiveEnd
from gridbee.model.errors import InputError
from gridbee.model.grid import Grid
from gridbee.model.options import require
from gridbee.model.scenarios.reconfiguration import ReconfigurationScenario
from gridbee.model.types import Flags, Floats, Ints, Json
from gridbee.problems.reconfiguration.parallels import Parallels
from gridbee.problems.reconfiguration.periods import periods_of
from gridbee.problems.reconfiguration.switchgear import NO_CAP, Switchgear

DEFAULT_BALANCE_MVA = 3.3  # comes nearest to the balance figures of Bagheri Tolabi and Moradi


class Setting:
    def __init__(self, case: Grid, scenario: ReconfigurationScenario) -> None:
        self.scenario = scenario
        grid = scenario.apply(case)
        self.locked = grid.branches.mask(scenario.locks)
        self.out = grid.branches.mask(scenario.outages)
        self.grid = grid.with_branches(switchable=grid.branches.switchable & ~self.locked)
        self.parallels = Parallels.of(self.grid)
        self.periods = periods_of(scenario.profile)
        self.solar_mw = np.zeros(len(grid.buses))
        for bus, capacity_kw in scenario.solar_kw.items():
            self.solar_mw[grid.buses.position(bus)] += capacity_kw / 1000

    @cached_property
    def reachable(self) -> Flags:
        """The buses that some switching could supply."""
        return self.grid.supplied(self.grid.branches.closed | self.grid.branches.switchable)

    @cached_property
    def assumed_rating_mva(self) -> float:
        """What an unrated branch counts as in the balance objective."""
        largest = np.nan_to_num(self.grid.rated_mva).max()
        return float(self.scenario.balance_rating_mva or largest or DEFAULT_BALANCE_MVA)

    @cached_property
    def balance_mva(self) -> Floats:
        return np.nan_to_num(self.grid.rated_mva, nan=self.assumed_rating_mva)

    def gear(self, weights: tuple[float, float, float, float]) -> Switchgear:
        cap = NO_CAP if self.scenario.max_switching is None else self.scenario.max_switching
        grid, balance_mva = self.parallels.merged(self.grid), self.balance_mva / self.parallels.share
        return Switchgear(grid, self.reachable, weights, cap, balance_mva, self.solar_mw, self.periods)

    def real_states(self, closed: Flags) -> Flags:
        """A search's configuration as one of the whole case. Between dark buses, nobody operates a switch."""
        lit, branches = self.grid.supplied(closed), self.grid.branches
        is_searched = (lit[branches.from_bus] | lit[branches.to_bus]) & ~self.parallels.is_follower
        return np.where(is_searched, closed, branches.closed)

    def grid_at(self, closed: Flags, period: Any) -> Grid:
        """The grid in one configuration and one period."""
        buses = self.grid.buses
        return self.grid.with_branches(closed=closed).with_buses(
            p_mw=buses.p_mw * period["load"],
            q_mvar=buses.q_mvar * period["load"],
            injected_mw=buses.injected_mw + self.solar_mw * period["solar"],
        )

    def with_live_ends(self, live_end: Ints) -> "Setting":
        changed = copy.copy(self)
        changed.grid = self.grid.with_branches(live_end=live_end)
        return changed

    def read(self, solution: Json) -> tuple["Setting", Flags]:
        """A solution's closed branches, and this setting with each line opening at the switch that it names.

        A branch that is out stays open, whether or not it is listed.
        """
        listed = solution.get("open_branches")
        if not isinstance(listed, list | tuple):
            raise InputError('A solution needs a list of open branches, such as {"open_branches": [7, 9, 14]}.')
        for branch in listed:
            is_id = isinstance(branch, str | int | float | np.integer) and not isinstance(branch, bool)
            require(is_id, f"open_branches holds {branch!r}, which is not a branch's number or name.")
        branches, named = self.grid.branches, solution.get("open_switches") or []
        require(isinstance(named, list | tuple), "open_switches must be a list of switches' names.")
        switches = set(map(str, named))
        live_end = branches.live_end.copy()
        for names, other_end in ((branches.from_switch, LiveEnd.TO), (branches.to_switch, LiveEnd.FROM)):
            live_end[branches.opens_at_either_end & np.array([name in switches for name in names])] = other_end
        return self.with_live_ends(live_end), ~(branches.mask(listed) | self.out)

    def solution_of(self, closed: Flags) -> Json:
        branches = self.grid.branches
        found: Json = {"open_branches": sorted(branches.ids_at(~closed), key=lambda key: (isinstance(key, str), key))}
        if any(branches.from_switch) or any(branches.to_switch):
            found["open_switches"] = [name for row in np.flatnonzero(~closed) for name in branches.switches_of(row)]
        if self.out.any():
            dark = ~self.grid.supplied(closed)
            found["unserved_kw"] = round(self.grid.load_kw(dark), 6)
        return found
