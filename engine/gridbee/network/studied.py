"""A network under a scenario, as reactive dispatch and FACTS allocation start from it."""

from functools import cached_property

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.violation import VOLTAGE_TOLERANCE_PU, Breach, Violation, check_limits
from gridbee.network.advice import can_tolerate, limit_advice
from gridbee.network.circuit import Circuit, cut_off_notes
from gridbee.network.limits import NO_FLOW, generator_violations, network_violations, shared_flow
from gridbee.network.operable import controls_of
from gridbee.network.tolerance import Tolerated, tolerate
from gridbee.network.transmission_scenario import TransmissionScenario


class StudiedNetwork:
    """`as_given` has the case's own limits, which an export keeps. `grid` has those that an answer must meet."""

    def __init__(self, case: Grid, scenario: TransmissionScenario) -> None:
        self._case, self._scenario = case, scenario
        self.as_given = scenario.apply(case)
        notes = (*cut_off_notes(case, self.as_given), *self.as_given.assumptions[len(case.assumptions) :])
        tolerated = self._tolerated() if scenario.tolerates else Tolerated(self.as_given)
        self.grid, self.notes = tolerated.grid, (*notes, *tolerated.notes)

    @cached_property
    def present(self) -> FlowState | None:
        """The flow with every set point as the case has it."""
        return shared_flow(self.grid)

    @cached_property
    def _intact(self) -> FlowState | None:
        """The present flow without the scenario's outages, and with no limit widened yet."""
        return shared_flow(self._scenario.without_outages().apply(self._case))

    def _tolerated(self) -> Tolerated:
        if (state := self._intact) is None:
            return Tolerated(self.as_given)
        return tolerate(self.as_given, [state], generator_violations(state, Circuit.of(state.grid)))

    @cached_property
    def _existing_violations(self) -> list[Violation]:
        state = self.present if self._scenario.without_outages() == self._scenario else self._intact
        return network_violations(state, Circuit.of(state.grid)) if state else [NO_FLOW]

    @property
    def can_tolerate(self) -> bool:
        return can_tolerate(self._scenario, self._existing_violations)

    def next_steps(self, violations: list[Violation], groups: tuple[str, ...]) -> list[str]:
        """What to try, including the `groups` of controls that the study could use but that are fixed."""
        steps = limit_advice(self.grid, self._scenario, violations, self._existing_violations)
        fixed = {control.group for control in controls_of(self.grid) if not control.is_free and control.joins_its_group}
        if freeable := [group for group in groups if group in fixed]:
            flags = ", ".join(f"--free {group}" for group in freeable)
            steps.append(f"If they can in fact be operated, free the {listed(freeable)} that are fixed ({flags}).")
        return steps


def unreachable_voltages(circuit: Circuit) -> tuple[Violation, ...]:
    """Voltages that no setting can bring within their limits. Any one of them proves that a study is infeasible."""
    low, high = circuit.v_band_pu
    nodes, first_bus = np.unique(circuit.node_of_bus, return_index=True)
    bus_of_node = dict(zip(nodes.tolist(), circuit.grid.buses.ids_at(first_bus), strict=True))

    def message(at: Breach) -> str:
        least, most = low[at.row], high[at.row]
        if least > most:
            return f"The voltage limits at bus {at.element} conflict: at least {least:g} and at most {most:g} pu."
        return (
            f"Bus {at.element} is held at {at.value:g} pu, which is fixed and lies outside its limits of {least:g} to "
            f"{most:g} pu."
        )

    ids, nearest = [bus_of_node.get(node) for node in range(circuit.size)], np.clip(low, *circuit.v_range_pu)
    return tuple(
        check_limits("voltage", ids, nearest, low=low, high=high, tolerance=VOLTAGE_TOLERANCE_PU, message=message)
    )
