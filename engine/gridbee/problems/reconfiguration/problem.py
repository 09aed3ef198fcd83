"""Feeder reconfiguration: which branches to open."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridbee.model.errors import InputError
from gridbee.model.grid import Grid
from gridbee.model.result import Status
from gridbee.model.types import Flags, Json
from gridbee.network.powerflow.sweep import DIVERGED
from gridbee.optimizers.interface import SearchProblem, Vector
from gridbee.problems.base import Answer, Effort, Problem, Verdict
from gridbee.problems.reconfiguration import remarks
from gridbee.problems.reconfiguration.actions import actions
from gridbee.problems.reconfiguration.evaluation import Appraisal, appraise
from gridbee.problems.reconfiguration.model import Switchgear
from gridbee.problems.reconfiguration.rules import broken_rules, find_loops
from gridbee.problems.reconfiguration.scenario import ReconfigurationScenario
from gridbee.problems.reconfiguration.search import enumeration, exchange, shedding
from gridbee.problems.reconfiguration.search.arrangements import Arrangement, Weights, choice_count
from gridbee.problems.reconfiguration.search.encoding import Encoding
from gridbee.problems.reconfiguration.search.incumbent import Incumbent
from gridbee.problems.reconfiguration.search.methods import Strategy
from gridbee.problems.reconfiguration.search.outer_search import OuterSearch
from gridbee.problems.reconfiguration.search.present import Present
from gridbee.problems.reconfiguration.search.scoring import LOSS, PAPER_PENALTY
from gridbee.problems.reconfiguration.studied import Setting
from gridbee.problems.reconfiguration.types import Details, Solution
from gridbee.problems.reconfiguration.wording import summary

NO_TIES = (
    "{} has no ties, so there is nothing to reconfigure: no branch would make a loop if it closed. "
    "Add at least one open branch between two of its buses."
)
_ONE_ARRANGEMENT = (
    "This method leaves freed supply equipment, tolerated rings and de-energised areas as they are. "
    "The methods auto and exact also try changing them."
)
_PRESETS: dict[str, dict[str, Json]] = {
    # Bagheri Tolabi and Moradi's two experiments.
    "bees": {
        "paper": {"n": 70, "m": 10, "e": 3, "nep": 28, "nsp": 7, "ngh": 5},
        "paper-equal-weights": {"n": 70, "m": 9, "e": 2, "nep": 24, "nsp": 7, "ngh": 5},
    },
}


class Reconfiguration(Problem[Grid, ReconfigurationScenario]):
    name = "reconfiguration"
    case_type = Grid
    scenario_type = ReconfigurationScenario

    def __init__(self, case: Grid, scenario: ReconfigurationScenario) -> None:
        super().__init__(case, scenario)
        self.setting = Setting(case, scenario)
        self.present = Present(self.setting)
        self.unit = "weighted" if not scenario.is_loss_alone else "kW" if scenario.profile is None else "kWh"
        self.default_budget = min(1000 * max(case.loop_count, 5), 100_000)

    @property
    def before(self) -> Appraisal:
        return self.present.appraisal

    @cached_property
    def weights(self) -> Weights:
        """On each objective in its own unit, scaling included."""
        if self.scenario.is_loss_alone:
            return (1.0, 0.0, 0.0, 0.0)
        if self.scenario.scaling == "raw":
            return self.scenario.weights
        if self.before.objectives is None:
            raise InputError(
                "Relative scaling divides by the initial objectives, but the initial power flow does not converge: "
                "the load is too heavy. Use raw scaling, or a lower load."
            )
        scales = (*self.before.objectives[:3], 2 * int((~self.setting.grid.branches.closed).sum()))
        loss, balance, voltage, switching = (
            weight / (scale if scale > 1e-12 else 1)
            for weight, scale in zip(self.scenario.weights, scales, strict=True)
        )
        return (loss, balance, voltage, switching)

    def _require_ties(self) -> None:
        if self.case.loop_count <= 0 and not self.scenario.outages:
            raise InputError(NO_TIES.format(self.case.name))

    @cached_property
    def search_weights(self) -> Weights:
        self._require_ties()
        if self.scenario.priority == "loss":
            return self.weights
        # No feeder loses as much as it carries, so one operation outweighs any difference in loss.
        buses = self.setting.grid.buses
        carried_mw = abs(buses.p_mw).sum() + abs(buses.injected_mw).sum() + self.setting.solar_mw.sum()
        return (1.0, 0.0, 0.0, 1 + float(1000 * carried_mw * self.setting.periods["hours"].sum()))

    @cached_property
    def arrangement(self) -> Arrangement:
        """The case's own, which is the one that the optimizers search."""
        return Arrangement.of(self.setting)

    @cached_property
    def gear(self) -> Switchgear:
        return self.arrangement.gear(self.search_weights)

    @cached_property
    def _encoding(self) -> Encoding:
        if self.scenario.priority == "operations":
            raise InputError("Fewest operations first is for auto and exact. For this method, weigh switching instead.")
        return Encoding(self.gear)

    def search_problem(self, guided: bool) -> SearchProblem:
        return self._encoding.search_problem(guided)

    def answer(self, candidate: Vector, guided: bool) -> Solution:
        return self._solution(self.arrangement, self.gear, self._encoding.decode(candidate[None].copy())[0])

    def concluded(self, answer: Answer) -> Answer:
        if choice_count(self.setting):
            answer = replace(answer, notes=(*answer.notes, _ONE_ARRANGEMENT))
        return self._with_room_to_move(self.present.or_better(answer, self.gear, self.weights))

    def auto(self, effort: Effort) -> Answer:
        return self.search(effort, Strategy())

    def exact(self, effort: Effort) -> Answer:
        return self.search(effort, Strategy(is_exact=True))

    def search(self, effort: Effort, strategy: Strategy) -> Answer:
        if self.has_only_the_present_state:
            return self._with_room_to_move(self.present.answer(self.weights, is_proven=True))
        first = self.scenario.priority == "operations"
        strategy = replace(strategy, may_shed=bool(self.scenario.outages), operations_first=first)
        outer = OuterSearch(self.setting, self.search_weights, strategy, effort)
        outer.run()
        return self._with_room_to_move(self.present.or_better(self._answer(outer), self.gear, self.weights))

    def _with_room_to_move(self, answer: Answer) -> Answer:
        notes = remarks.room_to_move(self.setting, not self.scenario.outages and self.has_one_configuration)
        is_offered = bool(notes) or answer.status != Status.BEST_FOUND
        details = {"can_switch_all": is_offered and bool(remarks.lines_without_switch(self.setting).any())}
        return replace(answer, notes=(*answer.notes, *notes), details=details)

    @cached_property
    def has_one_configuration(self) -> bool:
        """Of those that supply every bus that can be reached."""
        return not choice_count(self.setting) and all(len(loop) == 1 for loop in self.gear.loops)

    @property
    def has_only_the_present_state(self) -> bool:
        """Then pandapower's flow of it is the whole answer, and no search is needed."""
        self._require_ties()
        if not self.setting.grid.branches.switchable.any():
            return True
        if self.scenario.outages or not self.has_one_configuration:
            return False
        return bool((self.arrangement.real_states(self.gear.start) == self.present.closed).all())

    def _answer(self, outer: OuterSearch) -> Answer:
        if outer.best is None:
            solution = self._solution(self.arrangement, self.gear, self.gear.start)
            return Answer(solution, None, Status.PROVEN_INFEASIBLE if outer.is_proven else Status.NONE_FOUND)
        found = outer.best.found
        best, notes, objective, bound = found.best, found.notes, outer.best.objective, outer.bound
        is_proven = outer.is_proven and not self._sweep_misses_a_flow(outer)
        if self.scenario.priority == "operations":
            loss = float(found.gear.measure(best.closed[None])[0, LOSS])
            objective, bound = loss, None if bound is None else loss - (objective - bound)
        if best.is_feasible:
            status, bound = Status.BEST_FOUND, objective if is_proven else bound
            if found.has_shed:
                notes += (
                    "No switching serves more load within the limits." if is_proven else "More load may be servable.",
                )
        else:
            status, bound = Status.PROVEN_INFEASIBLE if is_proven else Status.NONE_FOUND, None
            none = "No configuration meets" if is_proven else "No configuration was found that meets"
            floor = " and serves as much load as the outage itself leaves" if self.scenario.outages else ""
            notes += (f"{none} the limits{floor}. This one comes nearest.",)
        solution = self._solution(outer.best.arrangement, found.gear, best.closed)
        bound = bound if bound is None or bound >= 0 else None
        return Answer(solution, objective, status, bound, outer.evaluations, tuple(outer.history), notes=notes)

    def _sweep_misses_a_flow(self, outer: OuterSearch) -> bool:
        """Whether the sweep solved nothing although pandapower solves the case. Its failures then prove nothing."""
        return outer.best is not None and outer.best.rank[0] >= DIVERGED and self.before.state is not None

    def _solution(self, arrangement: Arrangement, gear: Switchgear, closed: Flags) -> Solution:
        setting = self.setting.with_live_ends(gear.grid.branches.live_end)
        return setting.solution_of(arrangement.real_states(closed))

    def verify(self, solution: Mapping[str, object]) -> Verdict:
        setting, closed = self.setting.read(solution)
        branches = setting.grid.branches
        after = self.before if (closed == branches.closed).all() else appraise(setting, closed)
        loops = find_loops(setting, closed)
        isolated = int((~setting.grid.supplied(closed) & (setting.grid.buses.p_mw != 0)).sum())
        broken = [*broken_rules(setting, closed, loops), *after.violations]
        objective, initial = self._objective(after), self._objective(self.before)
        details: Details = {
            "before": self.before.metrics(),
            "after": after.metrics(),
            "to_open": branches.ids_at(branches.closed & ~closed),
            "to_close": branches.ids_at(closed & ~branches.closed),
            "loops": len(loops),
            "loop_branches": branches.ids_at(np.unique([row for loop in loops for row in loop]).astype(np.int64)),
            "isolated_loads": isolated,
            "paper_penalty": PAPER_PENALTY * (len(loops) + isolated),
            "actions": actions(setting, closed),
            "can_tolerate": bool(broken) and remarks.can_tolerate(setting),
        }
        if self.scenario.profile is not None and objective is not None and initial is not None:
            details["worth"] = (initial - objective) / 1000 * self.scenario.price_per_mwh
        return Verdict(
            setting.solution_of(closed),
            objective,
            tuple(broken),
            summary(setting, closed, self.before, after, broken),
            initial,
            details,
            (
                *after.notes,
                *self._assumptions(),
                *setting.limits.notes,
                *remarks.opened_ring(setting, closed, self.before),
                *remarks.reachable_by_supply_equipment(setting, closed),
                *remarks.generators_beyond_limits(after.state),
                *remarks.left_as_given(setting, closed),
            ),
            self.before.state,
            after.state,
            remarks.next_steps(setting, broken) if broken else (),
            present_objective=initial if broken and self.present.is_feasible else None,
        )

    def do_nothing(self) -> Solution:
        """The last resort, if pandapower rejects what the search took for feasible."""
        return self.setting.solution_of(self.present.closed)

    def _objective(self, appraisal: Appraisal) -> float | None:
        return None if appraisal.objectives is None else float(np.dot(self.weights, appraisal.objectives))

    def _assumptions(self) -> list[str]:
        notes = []
        if self.weights[1] and np.isnan(self.setting.grid.rated_mva).any():
            notes.append(
                f"For the balance, a branch without a rating counts as {self.setting.assumed_rating_mva:g} MVA."
            )
        if self.setting.solar_mw.any() and not self.setting.periods["solar"].any():
            notes.append("The profile has no solar factors, so the added solar generates nothing.")
        return notes

    def solved_case(self, solution: Mapping[str, object]) -> Grid:
        setting, closed = self.setting.read(solution)
        solved = setting.grid_at(closed, setting.periods[-1])
        return solved.with_branches(switchable=self.case.branches.switchable & ~self.setting.out)

    def warm_up(self, method: str) -> None:
        if self.has_only_the_present_state and method in ("auto", "exact"):
            self.present.answer(self.weights)  # pandapower's flow is verification, and no part of the search's time
            return
        gear = self.gear.changed(periods=self.gear.periods[:1])
        gear.measure(gear.start[None])
        if method not in ("auto", "exact"):
            landscape = self.search_problem(guided=True)
            assert landscape.start is not None
            self._encoding.decode(self._encoding.exchange(landscape.start, np.random.default_rng(0)))
            return
        exchange.search(gear, Incumbent(gear.start, Effort(budget=2)))
        enumeration.warm_up(gear)
        if self.scenario.outages:
            shedding.warm_up(gear)

    def presets(self, method: str) -> Mapping[str, Mapping[str, Any]]:
        return _PRESETS.get(method, {})
