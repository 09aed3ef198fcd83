"""Feeder reconfiguration: which branches to open."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridbee.model.errors import InputError
from gridbee.model.grid import Grid
from gridbee.model.result import Status
from gridbee.model.scenarios.reconfiguration import ReconfigurationScenario
from gridbee.model.types import Flags, Json
from gridbee.optimizers.seam import Landscape, Vector
from gridbee.problems.base import Answer, Effort, Problem, Verdict
from gridbee.problems.reconfiguration import enumeration, exchange, shedding
from gridbee.problems.reconfiguration.appraisal import Appraisal, appraise
from gridbee.problems.reconfiguration.encoding import Encoding
from gridbee.problems.reconfiguration.incumbent import Incumbent
from gridbee.problems.reconfiguration.methods import Finding, Strategy
from gridbee.problems.reconfiguration.rules import broken_rules, find_loops
from gridbee.problems.reconfiguration.scoring import LOSS, PAPER_PENALTY
from gridbee.problems.reconfiguration.setting import Setting
from gridbee.problems.reconfiguration.switchgear import Switchgear
from gridbee.problems.reconfiguration.wording import summary

NO_TIES = (
    "{} has no ties, so there is nothing to reconfigure: no branch would make a loop if it closed. "
    "Add at least one open branch between two of its buses."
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
        self.unit = "weighted" if not scenario.is_loss_alone else "kW" if scenario.profile is None else "kWh"
        self.default_budget = min(1000 * max(case.loop_count, 5), 100_000)

    @cached_property
    def before(self) -> Appraisal:
        return appraise(self.setting, self.setting.grid.branches.closed)

    @cached_property
    def weights(self) -> tuple[float, float, float, float]:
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

    @cached_property
    def gear(self) -> Switchgear:
        if self.case.loop_count <= 0 and not self.scenario.outages:
            raise InputError(NO_TIES.format(self.case.name))
        if self.scenario.priority == "loss":
            return self.setting.gear(self.weights)
        # No feeder loses as much as it carries, so one operation outweighs any difference in loss.
        carried_kw = 1000 * (abs(self.setting.grid.buses.p_mw).sum() + self.setting.solar_mw.sum())
        return self.setting.gear((1.0, 0.0, 0.0, 1 + float(carried_kw * self.setting.periods["hours"].sum())))

    @cached_property
    def _encoding(self) -> Encoding:
        if self.scenario.priority == "operations":
            raise InputError("Fewest operations first is for auto and exact. For this method, weigh switching instead.")
        return Encoding(self.gear)

    def landscape(self, guided: bool) -> Landscape:
        return self._encoding.landscape(guided)

    def answer(self, candidate: Vector, guided: bool) -> Json:
        return self._solution(self.gear, self._encoding.decode(candidate[None].copy())[0])

    def auto(self, effort: Effort) -> Answer:
        return self.search(effort, Strategy())

    def exact(self, effort: Effort) -> Answer:
        return self.search(effort, Strategy(is_exact=True))

    def search(self, effort: Effort, strategy: Strategy) -> Answer:
        if self.is_hopeless:
            return Answer(self._solution(self.gear, self.gear.start), None, Status.PROVEN_INFEASIBLE)
        first = self.scenario.priority == "operations"
        strategy = replace(strategy, may_shed=bool(self.scenario.outages), operations_first=first)
        return self._answer(strategy.run(self.gear, effort))

    @property
    def is_hopeless(self) -> bool:
        """Whether a fault that no switching changes rules out every configuration."""
        is_cut_off = not self.scenario.outages and not self.setting.reachable.all()
        has_fixed_loop = int(self.gear.start.sum()) > self.gear.goal.fed_buses
        return is_cut_off or has_fixed_loop or self.gear.goal.source_violation > 0

    def _answer(self, found: Finding) -> Answer:
        best, notes = found.best, found.notes
        objective, bound = best.objective, found.bound
        if self.scenario.priority == "operations":
            objective = float(found.gear.measure(best.closed[None])[0, LOSS])
            bound = None if bound is None else bound - (best.objective - objective)
        if best.is_feasible:
            status, bound = Status.BEST_FOUND, objective if found.is_proven else bound
        else:
            status, bound = Status.PROVEN_INFEASIBLE if found.is_proven else Status.NONE_FOUND, None
            none = "No configuration meets" if found.is_proven else "No configuration was found that meets"
            notes += (f"{none} the limits. This one comes nearest.",)
        solution = self._solution(found.gear, best.closed)
        bound = bound if bound is None or bound >= 0 else None
        return Answer(solution, objective, status, bound, best.evaluations, tuple(best.history), notes=notes)

    def _solution(self, gear: Switchgear, closed: Flags) -> Json:
        return self.setting.with_live_ends(gear.grid.branches.live_end).solution_of(self.setting.real_states(closed))

    def verify(self, solution: Json) -> Verdict:
        setting, closed = self.setting.read(solution)
        branches = setting.grid.branches
        after = self.before if (closed == branches.closed).all() else appraise(setting, closed)
        loops = find_loops(setting, closed)
        isolated = int((~setting.grid.supplied(closed) & (setting.grid.buses.p_mw != 0)).sum())
        broken = [*broken_rules(setting, closed, loops), *after.violations]
        objective, initial = self._objective(after), self._objective(self.before)
        details: Json = {
            "before": self.before.figures(),
            "after": after.figures(),
            "to_open": branches.ids_at(branches.closed & ~closed),
            "to_close": branches.ids_at(closed & ~branches.closed),
            "loops": len(loops),
            "loop_branches": branches.ids_at(np.unique([row for loop in loops for row in loop]).astype(np.int64)),
            "isolated_loads": isolated,
            "paper_penalty": PAPER_PENALTY * (len(loops) + isolated),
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
            (*after.notes, *self._assumptions()),
            self.before.state,
            after.state,
        )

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

    def solved_case(self, solution: Json) -> Grid:
        setting, closed = self.setting.read(solution)
        solved = setting.grid_at(closed, setting.periods[-1])
        return solved.with_branches(switchable=self.case.branches.switchable & ~self.setting.out)

    def warm_up(self, method: str) -> None:
        gear = self.gear.changed(periods=self.gear.periods[:1])
        if self.is_hopeless and method in ("auto", "exact"):
            return
        gear.measure(gear.start[None])
        if method not in ("auto", "exact"):
            landscape = self.landscape(guided=True)
            assert landscape.start is not None
            self._encoding.decode(self._encoding.exchange(landscape.start, np.random.default_rng(0)))
            return
        exchange.search(gear, Incumbent(gear.start, Effort(budget=2)))
        enumeration.warm_up(gear)
        if self.scenario.outages:
            shedding.warm_up(gear)

    def presets(self, method: str) -> Mapping[str, Mapping[str, Any]]:
        return _PRESETS.get(method, {})
