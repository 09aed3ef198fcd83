"""A feeder under its scenario: the data that the search and the verification both start from."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridbee.model.elements import LiveEnd
from gridbee.model.errors import InputError, listed
from gridbee.model.grid import Grid
from gridbee.model.options import require
from gridbee.model.types import Flags, Floats, Ints
from gridbee.problems.reconfiguration.equipment import equipment_of
from gridbee.problems.reconfiguration.limits import Limits
from gridbee.problems.reconfiguration.loops import loop_groups
from gridbee.problems.reconfiguration.periods import extreme_periods, periods_of
from gridbee.problems.reconfiguration.scenario import ReconfigurationScenario
from gridbee.problems.reconfiguration.types import Solution

DEFAULT_BALANCE_MVA = 3.3  # comes nearest to the balance figures of Bagheri Tolabi and Moradi
_SAME_KW = 1e-6


class Setting:
    """In `grid`, the switchable branches are those that the scenario lets change, and the limits are the case's own."""

    def __init__(self, case: Grid, scenario: ReconfigurationScenario) -> None:
        self.case, self.scenario, self.equipment = case, scenario, equipment_of(case)
        grid = scenario.apply(case)
        self.locked = grid.branches.mask(scenario.locks)
        self.out = grid.branches.mask(scenario.outages)
        switchable = self._allowed() & ~self.locked & ~self.out
        self.grid = grid.with_branches(switchable=switchable, live_end=self._live_ends(grid, switchable))
        self.periods = periods_of(scenario.profile)
        self.solar_mw = np.zeros(len(grid.buses))
        for bus, capacity_kw in scenario.solar_kw.items():
            self.solar_mw[grid.buses.position(bus)] += capacity_kw / 1000
        self.limits = Limits(case, scenario, self._intact_grids)

    def _allowed(self) -> Flags:
        branches, equipment, scope = self.case.branches, self.equipment, self.scenario.switchable_scope
        allowed = branches.mask(self.scenario.switchable_branches)
        inside = branches.ids_at(allowed & ~self.case.counts_loss)
        require(not inside, f"Branch {listed(inside)} lies inside a network equivalent, and cannot be switched.")
        if scope is not None:
            allowed |= branches.switchable & ~equipment.is_supply
        return allowed | equipment.feeder_lines if scope == "all" else allowed

    def _live_ends(self, grid: Grid, switchable: Flags) -> Ints:
        """A transformer is taken out at both of its breakers, since it would otherwise keep its no-load loss."""
        branches = grid.branches
        opens_fully = switchable & branches.closed & self.equipment.transformers & ~grid.is_internal_branch
        opens_fully &= branches.has_two_switches
        return np.where(opens_fully, LiveEnd.NEITHER, branches.live_end)

    def _intact_grids(self) -> list[Grid]:
        intact = replace(self.scenario, outages=()).apply(self.case)
        return [self._in_period(intact, period) for period in self.periods[extreme_periods(self.periods)]]

    @cached_property
    def energised(self) -> Flags:
        """The buses that have supply after any outage, before any switching."""
        return self.grid.supplied()

    @cached_property
    def freed(self) -> Flags:
        """The supply equipment that the user lets change. It may be open or closed, and need not be radial."""
        return self.grid.branches.switchable & self.equipment.is_supply

    @cached_property
    def _stays_meshed(self) -> Flags:
        return self.freed | (self.grid.branches.closed & ~self.grid.branches.switchable)

    @cached_property
    def rings(self) -> list[Ints]:
        """The switchable feeder branches of each energised ring that the case has closed."""
        branches = self.grid.branches
        energised = branches.closed & self.energised[branches.from_bus]
        if energised.sum() == (self.energised & ~self.grid.is_source).sum():
            return []
        return loop_groups(self.grid, energised & ~self._stays_meshed, energised & self._stays_meshed)

    @property
    def tolerated_rings(self) -> list[Ints]:
        return self.rings if self.scenario.tolerates else []

    def may_form_loops(self, closed: Flags) -> Flags:
        """The closed branches that may form loops among themselves. A tolerated ring may only while it is whole."""
        allowed = closed & self._stays_meshed
        for ring in self.tolerated_rings:
            allowed[ring] = closed[ring].all()
        return allowed

    @cached_property
    def reachable(self) -> Flags:
        """The buses that some switching could supply."""
        return self.grid.supplied(self.grid.branches.closed | self.grid.branches.switchable)

    @cached_property
    def unsupplied_before(self) -> Flags:
        return ~self.case.supplied()

    @cached_property
    def is_empty(self) -> Flags:
        """The buses without load or generation."""
        buses, units = self.case.buses, self.case.generators
        is_used = np.any([buses.p_mw, buses.q_mvar, buses.injected_mw, buses.injected_mvar, self.solar_mw], axis=0)
        is_used[units.bus[units.in_service]] = True
        return np.asarray(~is_used)

    @cached_property
    def idle_areas(self) -> list[Flags]:
        """The de-energised islands of the case that have no load or generation, and that switching could reach."""
        islands = self.case.islands()
        areas = (islands == label for label in np.unique(islands[self.unsupplied_before & self.reachable]))
        return [area for area in areas if self.is_empty[area].all()]

    def wrongly_unsupplied(self, unsupplied: Flags) -> Flags:
        """Those of these buses that must have supply when no branch is out."""
        excused = self.unsupplied_before & ~self.reachable & (self.is_empty | self.scenario.tolerates)
        for area in self.idle_areas:
            excused |= area & unsupplied[area].all()
        return unsupplied & ~excused

    def extra_unserved_kw(self, unsupplied: Flags) -> float:
        """How much more load is without supply than the outage itself interrupts."""
        extra_kw = self.grid.load_kw(unsupplied) - self.grid.load_kw(~self.energised)
        return extra_kw if extra_kw > _SAME_KW else 0.0

    @cached_property
    def assumed_rating_mva(self) -> float:
        """What an unrated branch counts as in the balance objective."""
        largest = np.nan_to_num(self.grid.rated_mva).max()
        return float(self.scenario.balance_rating_mva or largest or DEFAULT_BALANCE_MVA)

    @cached_property
    def balance_mva(self) -> Floats:
        return np.nan_to_num(self.grid.rated_mva, nan=self.assumed_rating_mva)

    def grid_at(self, closed: Flags, period: Any) -> Grid:
        """The grid in one configuration and one period."""
        return self._in_period(self.grid.with_branches(closed=closed), period)

    def _in_period(self, grid: Grid, period: Any) -> Grid:
        loaded = grid.with_loads_times(float(period["load"]))
        return loaded.with_buses(injected_mw=grid.buses.injected_mw + self.solar_mw * period["solar"])

    def with_live_ends(self, live_end: Ints) -> "Setting":
        changed = copy.copy(self)
        changed.grid = self.grid.with_branches(live_end=live_end)
        return changed

    def read(self, solution: Mapping[str, object]) -> tuple["Setting", Flags]:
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
        if not isinstance(named, list | tuple):
            raise InputError("open_switches must be a list of the names of switches.")
        switches = set(map(str, named))
        live_end = branches.live_end.copy()
        for names, other_end in ((branches.from_switch, LiveEnd.TO), (branches.to_switch, LiveEnd.FROM)):
            live_end[branches.opens_at_either_end & np.array([name in switches for name in names])] = other_end
        return self.with_live_ends(live_end), ~(branches.mask(listed) | self.out)

    def solution_of(self, closed: Flags) -> Solution:
        branches = self.grid.branches
        found: Solution = {
            "open_branches": sorted(branches.ids_at(~closed), key=lambda key: (isinstance(key, str), key))
        }
        if any(branches.from_switch) or any(branches.to_switch):
            found["open_switches"] = [name for row in np.flatnonzero(~closed) for name in branches.switches_of(row)]
        if self.out.any():
            dark = ~self.grid.supplied(closed)
            found["unserved_kw"] = round(self.grid.load_kw(dark), 6)
        return found
