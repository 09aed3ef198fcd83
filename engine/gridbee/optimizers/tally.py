"""The one place where candidates are scored and counted."""

import time

import numpy as np

from gridbee.optimizers.clock import REPORT_INTERVAL_S, Clock
from gridbee.optimizers.seam import Landscape, Population, Vector

INFEASIBLE = 1e100
"""Costs from here up stand for infeasible candidates, in order of violation."""

FIRST_SLICE_ROWS = 4


class Spent(Exception):
    """The budget or the time is used up. This is how every search ends."""


class Tally:
    """Keeps the budget, the time limit, the best candidate and the history."""

    def __init__(self, landscape: Landscape, budget: int, clock: Clock) -> None:
        self._evaluate = landscape.evaluate
        self._clock = clock
        self._is_slow = landscape.is_slow
        self._slice_rows = FIRST_SLICE_ROWS
        self._best_cost = np.inf
        self.budget = budget
        self.evaluations = 0
        self.best = landscape.space.lower.copy()
        self.objective = np.inf
        self.violation = np.inf
        self.history: list[tuple[int, float]] = []

    @property
    def spent_share(self) -> float:
        return self.evaluations / self.budget

    def score(self, population: Population) -> Vector:
        """One cost a row, lower being better: any feasible row costs less than any infeasible one.

        Rows may be repaired in place. A slow batch is scored in slices, so that the clock is heard in time.
        """
        costs = np.empty(len(population))
        done = 0
        while done < len(population):
            rows = min(len(population) - done, 1 if self._is_slow else self._slice_rows, self.budget - self.evaluations)
            costs[done : done + rows] = self._score_slice(population[done : done + rows])
            done += rows
            self._clock.report(self.spent_share, self.history[-1][1] if self.history else None)
            if self.evaluations >= self.budget or self._clock.expired:
                raise Spent
        return costs

    def _score_slice(self, rows: Population) -> Vector:
        started = time.perf_counter()
        objective, violation = self._evaluate(rows)
        self._slice_rows = 1 + int(len(rows) * REPORT_INTERVAL_S / (time.perf_counter() - started + 1e-9))
        costs = np.where(violation == 0, objective, INFEASIBLE * (1 + np.minimum(violation, INFEASIBLE)))
        costs[np.isnan(costs)] = np.inf
        if self.evaluations == 0 or costs.min() < self._best_cost:
            self._record(rows, costs, objective, violation)
        self.evaluations += len(rows)
        return costs

    def _record(self, rows: Population, costs: Vector, objective: Vector, violation: Vector) -> None:
        """Note each gain at its own row, so that the history does not depend on the slices."""
        winner = int(costs.argmin())
        for row in np.flatnonzero(costs[: winner + 1] < min(self._best_cost, INFEASIBLE)).tolist():
            if not self.history or costs[row] < self.history[-1][1]:
                self.history.append((self.evaluations + row + 1, float(costs[row])))
        self._best_cost = costs[winner]
        self.best = rows[winner].copy()
        self.objective, self.violation = float(objective[winner]), float(violation[winner])
