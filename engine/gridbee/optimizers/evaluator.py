"""Scoring an optimizer's candidates within its budget."""

import time

import numpy as np

from gridbee.optimizers.budget import Budget
from gridbee.optimizers.clock import REPORT_INTERVAL_S
from gridbee.optimizers.interface import Population, SearchProblem, Vector

INFEASIBLE = 1e100
"""Costs from here up stand for infeasible candidates, in order of violation."""

FIRST_SLICE_ROWS = 4


class BudgetSpent(Exception):
    """The budget or the time is used up. This is how every optimizer ends."""


class Evaluator:
    def __init__(self, problem: SearchProblem, budget: Budget[Vector]) -> None:
        self._problem, self.budget = problem, budget
        self._slice_rows = FIRST_SLICE_ROWS
        self._best_cost = np.inf

    @property
    def spent_share(self) -> float:
        return self.budget.evaluations / self.budget.limit

    def score(self, population: Population) -> Vector:
        """A cost for each row. Lower is better, and any feasible row costs less than any infeasible one.

        Rows may be repaired in place. A slow batch is scored in slices, so that the time limit is noticed soon.
        """
        budget, costs, done = self.budget, np.empty(len(population)), 0
        while done < len(population):
            rows = min(len(population) - done, 1 if self._problem.is_slow else self._slice_rows, budget.left)
            costs[done : done + rows] = self._score_slice(population[done : done + rows])
            done += rows
            budget.report(self.spent_share)
            if budget.is_spent:
                raise BudgetSpent
        return costs

    def _score_slice(self, rows: Population) -> Vector:
        started, spent_before = time.perf_counter(), self.budget.evaluations
        objective, violation = self._problem.evaluate(rows)
        self._slice_rows = 1 + int(len(rows) * REPORT_INTERVAL_S / (time.perf_counter() - started + 1e-9))
        costs = np.where(violation == 0, objective, INFEASIBLE * (1 + np.minimum(violation, INFEASIBLE)))
        costs[np.isnan(costs)] = np.inf
        if spent_before == 0:
            self.budget.restart(rows[0].copy())
        if costs.min() < self._best_cost:
            # Each gain is offered at its own row, so that the history does not depend on the size of the slices.
            best_before = np.minimum.accumulate(np.append(self._best_cost, costs[:-1]))
            for row in np.flatnonzero(costs < best_before).tolist():
                self.budget.evaluations = spent_before + row + 1
                self.budget.offer(rows[row].copy(), float(objective[row]), float(violation[row]))
            self._best_cost = costs.min()
        self.budget.evaluations = spent_before + len(rows)
        return costs
