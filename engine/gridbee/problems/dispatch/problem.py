"""Economic dispatch: the cheapest outputs that meet the demand and the loss within every unit's limits."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from gridbee.model.fleet import Fleet
from gridbee.model.result import Status
from gridbee.model.types import Floats
from gridbee.optimizers.clock import Clock
from gridbee.optimizers.interface import SearchProblem, Vector
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.optimizers.runner import optimize
from gridbee.problems.base import Answer, Effort, Problem, Verdict
from gridbee.problems.dispatch.scenario import DispatchScenario
from gridbee.problems.dispatch.search.arrays import A, E, Ragged, arcs_of, rules_of
from gridbee.problems.dispatch.search.branch_and_bound import Bracket, solve_hour
from gridbee.problems.dispatch.search.encoding import landscape_of
from gridbee.problems.dispatch.search.parameters import GUIDED, PAPER, PLAIN
from gridbee.problems.dispatch.types import Solution
from gridbee.problems.dispatch.verification import schedule_of, solution_of, verdict_on

TIME_LIMIT_S = 30.0
QUICK_NODES = 20_000
MISS_TIME_LIMIT_S = 10.0
FALLBACK_TRIES = 200
WARM_UP_BUDGET = 30  # enough to reach the first guided move


class Dispatch(Problem[Fleet, DispatchScenario]):
    name = "dispatch"
    case_type = Fleet
    scenario_type = DispatchScenario
    default_budget = 50_000

    def __init__(self, case: Fleet, scenario: DispatchScenario) -> None:
        super().__init__(case, scenario)
        self._fleet = scenario.apply(case)
        self._hours = len(self._fleet.demand_mw)
        self._arcs, self._rules = arcs_of(self._fleet), rules_of(self._fleet, scenario.reserve_mw)
        self.unit = "$/h" if self._hours == 1 else "$"

    def search_problem(self, guided: bool) -> SearchProblem:
        return replace(self._landscape, guided_moves=self._landscape.guided_moves if guided else None)

    @cached_property
    def _landscape(self) -> SearchProblem:
        return landscape_of(self._arcs, self._rules, self._any_feasible_schedule())

    def _any_feasible_schedule(self) -> Floats | None:
        """Found without a look at the costs, so that it gives the optimizers no hint."""
        rows = self._arcs.rows.copy()
        rows[:, A : E + 1] = 0
        costless = self._arcs._replace(rows=rows)
        landscape = landscape_of(costless, self._rules)
        space = landscape.space
        tries = np.random.default_rng(0).uniform(space.lower, space.upper, (FALLBACK_TRIES, len(space)))
        if (amiss := landscape.evaluate(tries)[1]).min() == 0:
            return np.asarray(tries[amiss.argmin()].reshape(self._hours, -1))
        return self._bracket(costless, Effort(), thorough=False).schedule

    def answer(self, candidate: Vector, guided: bool) -> Solution:
        return solution_of(candidate.reshape(self._hours, -1))

    def auto(self, effort: Effort) -> Answer:
        return self._answer_from(self._bracket(self._arcs, effort, thorough=False))

    def exact(self, effort: Effort) -> Answer:
        return self._answer_from(self._bracket(self._arcs, effort, thorough=True))

    def _bracket(self, arcs: Ragged, effort: Effort, thorough: bool) -> Bracket:
        effort.clock.default_limit(TIME_LIMIT_S)
        if self._hours == 1:
            return solve_hour(arcs, self._rules, effort.clock, effort.budget or (math.inf if thorough else QUICK_NODES))
        from gridbee.problems.dispatch.search.schedule import solve_schedule

        return solve_schedule(arcs, self._rules, effort, thorough)

    def _answer_from(self, found: Bracket) -> Answer:
        bound = found.bound if math.isfinite(found.bound) else None
        if found.schedule is not None:
            solution = solution_of(found.schedule)
            return Answer(solution, found.cost, Status.BEST_FOUND, bound, found.evaluations, found.history)
        from gridbee.problems.dispatch.search.schedule import nearest_miss

        nearest = solution_of(nearest_miss(self._arcs, self._rules, MISS_TIME_LIMIT_S))
        if not (
            verdict := self.verify(nearest)
        ).violations:  # within tolerance of the edge, or the search was cut short
            return Answer(nearest, verdict.objective, Status.BEST_FOUND, bound, found.evaluations)
        status = Status.PROVEN_INFEASIBLE if found.bound == math.inf else Status.NONE_FOUND
        return Answer(nearest, None, status, bound, found.evaluations)

    def verify(self, solution: Mapping[str, object]) -> Verdict:
        return verdict_on(self._fleet, self.scenario.reserve_mw, schedule_of(self._fleet, solution))

    def solved_case(self, solution: Mapping[str, object]) -> Fleet:
        """The fleet as the last hour leaves it: those outputs are its previous ones."""
        return replace(self._fleet, units=replace(self._fleet.units, p_prev=schedule_of(self._fleet, solution)[-1]))

    def warm_up(self, method: str) -> None:
        if method in OPTIMIZERS:
            optimize("bees", self._landscape, budget=WARM_UP_BUDGET, seed=0)
            return
        solve_hour(self._arcs, self._rules, Clock(), most_nodes=1)
        if self._hours > 1:
            optimize("bees", landscape_of(self._arcs, self._rules), budget=WARM_UP_BUDGET, seed=0)
            import_module("gridbee.problems.dispatch.search.schedule")

    def parameters(self, method: str, preset: str | None, guided: bool) -> Mapping[str, Any] | None:
        if preset is None:
            return (GUIDED if guided else PLAIN).get(method, {})
        return super().parameters(method, preset, guided)

    def presets(self, method: str) -> Mapping[str, Mapping[str, Any]]:
        return {"paper": PAPER} if method == "bees" else {}
