"""Optimal reactive power dispatch: generator voltages, taps and shunts for the least loss."""

from collections import Counter
from functools import cached_property

import numpy as np

from gridbee.flow.circuit import Circuit, cut_off_notes
from gridbee.flow.operating_limits import NO_FLOW, network_violations, shared_flow
from gridbee.model.elements import BusKind
from gridbee.model.errors import listed
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.scenarios.reactive import ReactiveScenario, ReactiveSolution
from gridbee.model.types import Json
from gridbee.model.violation import Violation
from gridbee.optimizers.seam import Landscape, Vector
from gridbee.problems.base import Answer, Effort, Problem, Verdict
from gridbee.problems.reactive.controls import ReactiveControls
from gridbee.problems.reactive.exact import local_optimum
from gridbee.problems.reactive.model import ReactiveModel
from gridbee.problems.reactive.search import ReactiveSearch
from gridbee.problems.reactive.settings import control_violations, with_settings


class Reactive(Problem[Grid, ReactiveScenario]):
    name = "reactive"
    case_type = Grid
    scenario_type = ReactiveScenario
    unit = "MW"
    default_budget = 100_000

    def __init__(self, case: Grid, scenario: ReactiveScenario) -> None:
        super().__init__(case, scenario)
        grid = scenario.apply(case)
        self._notes = cut_off_notes(case, grid)
        self.circuit = Circuit.of(grid)
        self.controls = ReactiveControls.of(self.circuit, scenario)

    @cached_property
    def _search(self) -> ReactiveSearch:
        return ReactiveSearch(self.controls, self.scenario.voltage_weight)

    @cached_property
    def _model(self) -> ReactiveModel:
        return ReactiveModel(self.controls, self.scenario.voltage_weight, soft=False)

    @cached_property
    def _before(self) -> FlowState | None:
        return shared_flow(self.circuit.grid)

    def warm_up(self, method: str) -> None:
        _ = self._model if method in ("auto", "exact") else self._search

    def landscape(self, guided: bool) -> Landscape:
        return self._search.landscape(guided)

    def answer(self, candidate: Vector, guided: bool) -> Json:
        return self.controls.solution(self._search.settings(candidate))

    def auto(self, effort: Effort) -> Answer:
        return self.exact(effort)

    def exact(self, effort: Effort) -> Answer:
        weight = self.scenario.voltage_weight
        return local_optimum(self._model, lambda: ReactiveModel(self.controls, weight, soft=True), effort)

    def solved_case(self, solution: Json) -> Grid:
        return with_settings(self.circuit, ReactiveSolution.of(solution))

    def verify(self, solution: Json) -> Verdict:
        settings = ReactiveSolution.of(solution)
        before, after = self._before, shared_flow(with_settings(self.circuit, settings))
        violations = network_violations(after, Circuit.of(after.grid)) if after else [NO_FLOW]
        violations += control_violations(self.controls, settings)
        return Verdict(
            solution=settings.to_dict(),
            objective=self._objective(after),
            violations=tuple(violations),
            summary=self._summary(after, violations),
            initial_objective=self._objective(before),
            details={
                "loss_mw": after and after.loss_mw,
                "voltage_deviation_pu": after and self._deviation_pu(after),
                "initial_loss_mw": before and before.loss_mw,
                "initial_voltage_deviation_pu": before and self._deviation_pu(before),
                "initial_violations": network_violations(before, self.circuit) if before else [NO_FLOW],
            },
            notes=self._notes,
            before=before,
            after=after,
        )

    def _deviation_pu(self, state: FlowState) -> float:
        is_load_bus = self.circuit.at_buses(self.circuit.kind.astype(float)) == BusKind.PQ
        return float(np.abs(state.v_pu[is_load_bus] - 1).sum())

    def _objective(self, state: FlowState | None) -> float | None:
        return None if state is None else state.loss_mw + self.scenario.voltage_weight * self._deviation_pu(state)

    def _summary(self, after: FlowState | None, violations: list[Violation]) -> str:
        if after is None:
            return NO_FLOW.message
        if violations:
            kinds = [f"{count} on {kind}" for kind, count in Counter(item.kind for item in violations).items()]
            return f"These settings lose {after.loss_mw:.3f} MW and break limits: {listed(kinds)}."
        if self._before is None:
            return f"These settings lose {after.loss_mw:.3f} MW within every limit; the case's own give no power flow."
        verb = "falls" if after.loss_mw <= self._before.loss_mw else "rises"
        change = f"The loss {verb} from {self._before.loss_mw:.3f} to {after.loss_mw:.3f} MW"
        if f"{after.loss_mw:.3f}" == f"{self._before.loss_mw:.3f}":
            change = f"The loss stays at {after.loss_mw:.3f} MW"
        if self.scenario.voltage_weight:
            deviations = self._deviation_pu(self._before), self._deviation_pu(after)
            change += " and the voltage deviation goes from {:.3f} to {:.3f} pu".format(*deviations)
        if broken_before := len(network_violations(self._before, self.circuit)):
            return f"{change}, within every limit; the case as it stands breaks {broken_before}."
        return f"{change}, within every limit."
