"""The search for a schedule of several hours. Relaxations give a lower bound, and feasible schedules an upper one."""

import math

import numpy as np

from gridbee.model.result import PROOF_GAP
from gridbee.model.types import Floats
from gridbee.optimizers.clock import Clock
from gridbee.optimizers.runner import optimize
from gridbee.problems.dispatch.search.arrays import Constraints, E, UnitRows
from gridbee.problems.dispatch.search.branch_and_bound import ScheduleBudget, offer_repaired
from gridbee.problems.dispatch.search.encoding import search_problem_of
from gridbee.problems.dispatch.search.hourly import HourlyBound
from gridbee.problems.dispatch.search.milp import ScheduleModel
from gridbee.problems.dispatch.search.polish import polished
from gridbee.problems.dispatch.search.recombination import recombined
from gridbee.problems.dispatch.search.repair import repair

QUICK_ROUNDS, QUICK_MILP_NODES, QUICK_HOURLY_NODES = 4, 200, 12_000
BEES_RUNS, CANDIDATES_PER_RUN, OUTPUTS_PER_RUN = 6, 25_000, 2e7
BEES = {"n": 4, "m": 3, "e": 1, "nep": 50, "nsp": 15}
MAX_RECOMBINED = 50
FEW_OUTPUTS = 16
NEAR_GAP = 1e-3
EXACT_FACTOR = 4  # `exact` does this many times the work of `auto`, and then gives its remaining time to the MILP


def least_infeasible(segments: UnitRows, constraints: Constraints, time_limit_s: float) -> Floats:
    """A schedule within the units' own limits that violates the balance and the reserve as little as was found."""
    clock, model = Clock(time_limit_s), ScheduleModel(segments, constraints, elastic=True)
    schedule = _midpoint(constraints)
    for _ in range(QUICK_ROUNDS if len(constraints.b) else 1):
        model.add_tangents(schedule)
        found, _ = model.solve(clock.remaining_s, QUICK_MILP_NODES)
        if found is not None:
            model.split_at(found)
            schedule = found
    return polished(segments, constraints, schedule, clock.remaining_s)


def _midpoint(constraints: Constraints) -> Floats:
    """A schedule repaired from the middle of each unit's range. It meets the units' limits, but may not balance."""
    schedules = np.tile(constraints.ends.mean(axis=0), (1, len(constraints.demand), 1))
    repair(constraints, schedules)
    return schedules[0]


class ScheduleSearch:
    """Leaves the best schedule in the budget. Each whole schedule that is scored counts as one evaluation."""

    def __init__(self, segments: UnitRows, constraints: Constraints, budget: ScheduleBudget, seed: int) -> None:
        self._segments, self._constraints, self._budget, self._seed = segments, constraints, budget, seed
        self._clock = budget.clock
        self._milp, self._hourly = ScheduleModel(segments, constraints), HourlyBound(segments, constraints)
        self._pool: list[Floats] = []  # schedules whose hours are each feasible by themselves
        self._bound = -math.inf

    def run(self, is_exact: bool) -> float:
        """Returns the lower bound. `auto` does a fixed amount of work, and `exact` ends at a proof or a limit."""
        scale = EXACT_FACTOR if is_exact else 1
        self._solve_hours()
        first = self._hourly.schedule
        self._milp.add_tangents(_midpoint(self._constraints) if first is None else first)
        outputs = len(self._constraints.demand) * len(self._constraints.b0)
        is_small = outputs <= FEW_OUTPUTS
        suits_milp = is_small or not self._segments.rows[:, E].any()
        for _ in range(QUICK_ROUNDS * (EXACT_FACTOR if is_small else 1)):
            if not self._is_over and (suits_milp or self._budget.best is None):
                self._solve_milp(QUICK_MILP_NODES)
        is_near = self._is_within(NEAR_GAP)  # then a run from random schedules will not do better
        for run in range(scale * (1 if is_near else BEES_RUNS)):
            self._run_bees(int(min(CANDIDATES_PER_RUN, OUTPUTS_PER_RUN / outputs)), run, is_near or run % 3 == 2)
        self._price_ramps(scale * QUICK_HOURLY_NODES)
        self._recombine()
        while is_exact and not self._is_over and self._solve_milp(None):
            pass
        return self._bound

    def _is_within(self, gap: float) -> bool:
        return self._budget.is_feasible and self._budget.objective - self._bound <= gap * abs(self._budget.objective)

    @property
    def _is_over(self) -> bool:
        return self._bound == math.inf or self._is_within(0.5 * PROOF_GAP) or self._budget.is_spent

    def _solve_hours(self) -> None:
        self._hourly.solve(self._stage_clock(self._clock.remaining_s))
        self._raise_bound(self._hourly.bound)
        if self._hourly.schedule is not None:
            self._pool.append(self._hourly.schedule)
            self._offer(self._hourly.schedule)

    def _price_ramps(self, max_nodes: int) -> None:
        while not self._is_over and self._budget.is_feasible and self._hourly.nodes < max_nodes:
            if not self._hourly.reprice(self._budget.objective):
                return
            self._solve_hours()

    def _solve_milp(self, max_nodes: int | None) -> bool:
        found, bound = self._milp.solve(self._clock.remaining_s, max_nodes)
        self._raise_bound(bound)
        if found is None:
            return False
        better = found if self._clock.expired else self._polished(found)
        self._offer(better)
        self._milp.add_tangents(found)
        self._milp.add_tangents(better)
        self._milp.split_at(found)
        return True

    def _run_bees(self, candidates: int, run: int, from_best: bool) -> None:
        """The guided bees do well on valve points, where the MILP is slow."""
        limit = min(candidates, self._budget.left - 2)
        if limit < 1 or self._is_over:
            return
        problem = search_problem_of(self._segments, self._constraints, start=self._budget.best if from_best else None)
        seed, clock = self._seed * EXACT_FACTOR * BEES_RUNS + run, self._stage_clock(self._clock.remaining_s / 4)
        outcome = optimize("bees", problem, budget=limit, seed=seed, parameters=BEES, clock=clock)
        self._budget.spend(outcome.evaluations)
        if outcome.violation == 0:
            self._pool.append(outcome.best.reshape(len(self._constraints.demand), -1))
            self._recombine()

    def _recombine(self) -> None:
        known = [] if self._budget.best is None else [self._budget.best]
        pool = known + self._pool[-MAX_RECOMBINED:]
        found = None if self._is_over else recombined(self._segments, self._constraints, pool)
        if found is not None and not any(np.array_equal(found, schedule) for schedule in known):
            self._offer(found)
            self._offer(self._polished(found))

    def _polished(self, schedule: Floats) -> Floats:
        return polished(self._segments, self._constraints, schedule, self._clock.remaining_s)

    def _offer(self, schedule: Floats) -> None:
        if self._budget.left > 0:
            self._budget.spend()
            offer_repaired(self._segments, self._constraints, self._budget, schedule)
            self._report()

    def _raise_bound(self, bound: float) -> None:
        # A solver may claim infeasibility through rounding. A known feasible schedule overrules it.
        if bound < math.inf or self._budget.best is None:
            self._bound = max(self._bound, bound)

    def _stage_clock(self, limit_s: float) -> Clock:
        """A clock for one stage. It reports the figures of the whole search, since the stage's own would mislead."""
        return Clock(limit_s, lambda _: self._report())

    def _report(self) -> None:
        self._budget.report(0.0, lower_bound=self._bound if math.isfinite(self._bound) else None)
