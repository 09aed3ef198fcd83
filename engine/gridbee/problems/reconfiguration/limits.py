"""The voltage limits and ratings that a configuration must meet, widened where existing violations are tolerated."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.violation import Violation
from gridbee.network.tolerance import Tolerated, tolerate
from gridbee.network.verification.power_flow import power_flows
from gridbee.problems.reconfiguration.scenario import ReconfigurationScenario

# What-if checks and tables of outages need the flows of the same intact case many times.
_LAST_FLOWS: WeakKeyDictionary[Grid, tuple[object, list[FlowState]]] = WeakKeyDictionary()
_FLOW_FIELDS = ("load_scale", "bus_load", "v_min", "v_max", "rating_factor", "lift_placeholder_ratings")


class OperatingLimits:
    """`intact_grids` returns the case before any outage, in each of its extreme periods."""

    def __init__(self, case: Grid, scenario: ReconfigurationScenario, intact_grids: Callable[[], list[Grid]]) -> None:
        self._case, self._scenario, self._intact_grids = case, scenario, intact_grids

    @cached_property
    def intact_flows(self) -> list[FlowState]:
        key = [getattr(self._scenario, name) for name in (*_FLOW_FIELDS, "solar_kw", "profile")]
        known_key, flows = _LAST_FLOWS.get(self._case, (None, []))
        if known_key != key:
            flows = [flow for flow in power_flows(self._intact_grids()) if flow is not None]
            _LAST_FLOWS[self._case] = key, flows
        return flows

    @property
    def existing_violations(self) -> list[Violation]:
        return [violation for flow in self.intact_flows for violation in _violations(flow)]

    @cached_property
    def _tolerated(self) -> Tolerated | None:
        if not self._scenario.tolerates or not self.intact_flows:
            return None
        tolerated = tolerate(self.intact_flows[0].grid, self.intact_flows)
        return tolerated if tolerated.violations else None

    @property
    def notes(self) -> tuple[str, ...]:
        return () if self._tolerated is None else self._tolerated.notes

    def applied_to(self, grid: Grid) -> Grid:
        """The grid with its tolerated limits widened."""
        if self._tolerated is None:
            return grid
        wide = self._tolerated.grid
        ratings = {name: getattr(wide.branches, name) for name in ("rating_mva", "max_a", "max_from_a", "max_to_a")}
        return grid.with_branches(**ratings).with_buses(v_min=wide.buses.v_min, v_max=wide.buses.v_max)

    def violations(self, state: FlowState) -> tuple[Violation, ...]:
        """The violations beyond what is tolerated. Each is stated against the case's own limit."""
        found = _violations(state)
        if not found or self._tolerated is None:
            return found
        wide, measured = self.applied_to(state.grid), state.measured_loading
        if measured is not None:
            measured = measured * np.fmin(*(state.grid.branches.max_end_a / wide.branches.max_end_a))
        widened = replace(state, grid=wide, measured_loading=measured)
        beyond = {(item.kind, item.element) for item in _violations(widened)}
        return tuple(item for item in found if (item.kind, item.element) in beyond)


def _violations(state: FlowState) -> tuple[Violation, ...]:
    return (*state.voltage_violations(), *state.branch_violations())
