"""The best schedule of several hours, between a bound from below and feasible schedules from above."""

import math
from dataclasses import replace

import numpy as np

from gridbee.model.result import PROOF_GAP
from gridbee.model.types import Floats
from gridbee.optimizers.clock import Clock
from gridbee.optimizers.runner import optimize
from gridbee.problems.base import Effort
from gridbee.problems.dispatch.search.arrays import E, Ragged, Rules, schedule_costs
from gridbee.problems.dispatch.search.branch_and_bound import Bracket
from gridbee.problems.dispatch.search.encoding import landscape_of
from gridbee.problems.dispatch.search.hourly import HourlyBound
from gridbee.problems.dispatch.search.milp import ScheduleModel
from gridbee.problems.dispatch.search.polish import polished
from gridbee.problems.dispatch.search.repair import repair
from gridbee.problems.dispatch.search.stitch import stitched

QUICK_ROUNDS, QUICK_MILP_NODES, QUICK_HOURLY_NODES = 4, 200, 12_000
FLIGHTS, CANDIDATES_A_FLIGHT, OUTPUTS_A_FLIGHT = 6, 25_000, 2e7
FLIGHT_BEES = {"n": 4, "m": 3, "e": 1, "nep": 50, "nsp": 15}
MAX_STITCHED = 50
FEW_OUTPUTS = 16
NEAR_GAP = 1e-3
THOROUGH = 4
"""How many times the quick effort a thorough search spends before it leaves the rest of its time to the model."""


def solve_schedule(arcs: Ragged, rules: Rules, effort: Effort, thorough: bool) -> Bracket:
    """The quick search does a fixed amount of work, and so repeats. The thorough one ends at a proof or the limit."""
    return _Search(arcs, rules, effort).run(thorough)


def nearest_miss(arcs: Ragged, rules: Rules, time_limit_s: float) -> Floats:
    """A schedule within the units' own limits that misses the demand and the reserve by as little as could be found."""
    clock, model = Clock(time_limit_s), ScheduleModel(arcs, rules, elastic=True)
    schedule = _midway(rules)
    for _ in range(QUICK_ROUNDS if len(rules.b) else 1):
        model.touch(schedule)
        found, _ = model.solve(clock.remaining_s, QUICK_MILP_NODES)
        if found is not None:
            model.split_at(found)
            schedule = found
    return polished(arcs, rules, schedule, clock.remaining_s)


def _midway(rules: Rules) -> Floats:
    """A schedule that keeps the units' own limits, and the balance where that is easy."""
    schedules = np.tile(rules.ends.mean(axis=0), (1, len(rules.demand), 1))
    repair(rules, schedules)
    return schedules[0]


class _Search:
    def __init__(self, arcs: Ragged, rules: Rules, effort: Effort) -> None:
        self._arcs, self._rules, self._seed, self._clock = arcs, rules, effort.seed, effort.clock
        self._budget = effort.budget or math.inf
        self._model, self._hourly = ScheduleModel(arcs, rules), HourlyBound(arcs, rules)
        self._met: list[Floats] = []  # schedules whose hours are each feasible by themselves
        self._best = Bracket(None, math.inf, -math.inf, 0)

    def run(self, thorough: bool) -> Bracket:
        scale = THOROUGH if thorough else 1
        self._solve_hours()
        self._model.touch(_midway(self._rules) if self._hourly.schedule is None else self._hourly.schedule)
        outputs = len(self._rules.demand) * len(self._rules.knee)
        is_small = outputs <= FEW_OUTPUTS
        suits_model = is_small or not self._arcs.rows[:, E].any()
        for _ in range(QUICK_ROUNDS * (THOROUGH if is_small else 1)):
            if not self._is_over and (suits_model or self._best.schedule is None):
                self._solve_model(QUICK_MILP_NODES)
        is_near = self._best.is_within(NEAR_GAP)  # then a fresh start will not do better
        for flight in range(scale * (1 if is_near else FLIGHTS)):
            self._forage(int(min(CANDIDATES_A_FLIGHT, OUTPUTS_A_FLIGHT / outputs)), flight, is_near or flight % 3 == 2)
        self._price_ramps(scale * QUICK_HOURLY_NODES)
        self._stitch()
        while thorough and not self._is_over and self._solve_model(None):
            pass
        return self._best

    @property
    def _is_over(self) -> bool:
        best = self._best
        settled = best.bound == math.inf or best.is_within(0.5 * PROOF_GAP)
        return settled or best.evaluations >= self._budget or self._clock.expired

    def _solve_hours(self) -> None:
        self._hourly.solve(self._quiet_clock(self._clock.remaining_s))
        self._raise_bound(self._hourly.bound)
        if self._hourly.schedule is not None:
            self._met.append(self._hourly.schedule)
            self._offer(self._hourly.schedule)

    def _price_ramps(self, most_nodes: int) -> None:
        while not self._is_over and self._best.schedule is not None and self._hourly.nodes < most_nodes:
            if not self._hourly.reprice(self._best.cost):
                return
            self._solve_hours()

    def _solve_model(self, most_nodes: int | None) -> bool:
        found, bound = self._model.solve(self._clock.remaining_s, most_nodes)
        self._raise_bound(bound)
        if found is None:
            return False
        better = found if self._clock.expired else polished(self._arcs, self._rules, found, self._clock.remaining_s)
        self._offer(better)
        self._model.touch(found)
        self._model.touch(better)
        self._model.split_at(found)
        return True

    def _forage(self, candidates: int, flight: int, from_best: bool) -> None:
        """Valve points defeat the linear model, and suit the guided bees."""
        budget = int(min(candidates, self._budget - self._best.evaluations - 2))
        if budget < 1 or self._is_over:
            return
        landscape = landscape_of(self._arcs, self._rules, start=self._best.schedule if from_best else None)
        seed, clock = self._seed * THOROUGH * FLIGHTS + flight, self._quiet_clock(self._clock.remaining_s / 4)
        outcome = optimize("bees", landscape, budget=budget, seed=seed, parameters=FLIGHT_BEES, clock=clock)
        self._best = replace(self._best, evaluations=self._best.evaluations + outcome.evaluations)
        if outcome.violation == 0:
            self._met.append(outcome.best.reshape(len(self._rules.demand), -1))
            self._stitch()

    def _stitch(self) -> None:
        known = [] if self._best.schedule is None else [self._best.schedule]
        if self._is_over or (found := stitched(self._arcs, self._rules, known + self._met[-MAX_STITCHED:])) is None:
            return
        if not any(np.array_equal(found, schedule) for schedule in known):
            self._offer(found, polished(self._arcs, self._rules, found, self._clock.remaining_s))

    def _offer(self, *schedules: Floats) -> None:
        for schedule in schedules:
            best, candidate = self._best, schedule[None].copy()
            if best.evaluations >= self._budget:
                return
            self._best = best = replace(best, evaluations=best.evaluations + 1)
            if (
                repair(self._rules, candidate)[0] == 0
                and (cost := schedule_costs(*self._arcs, candidate)[0]) < best.cost
            ):
                history = (*best.history, (best.evaluations, float(cost)))
                self._best = replace(best, schedule=candidate[0], cost=float(cost), history=history)
        self._report()

    def _raise_bound(self, bound: float) -> None:
        if bound < math.inf or self._best.schedule is None:  # a known schedule outweighs a solver's tolerance
            self._best = replace(self._best, bound=max(self._best.bound, bound))

    def _quiet_clock(self, limit_s: float) -> Clock:
        """For a part of the search, whose own figures would mislead the watcher."""
        return Clock(limit_s, lambda _: self._report())

    def _report(self) -> None:
        cost, bound = (value if math.isfinite(value) else None for value in (self._best.cost, self._best.bound))
        self._clock.report(0.0, cost, bound)
