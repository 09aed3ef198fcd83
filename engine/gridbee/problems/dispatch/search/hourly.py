"""A lower bound on a schedule's cost, by Lagrangian relaxation of the ramp limits. The hours are then independent."""

import math

import numpy as np

from gridbee.model.types import Floats
from gridbee.optimizers.budget import Budget
from gridbee.optimizers.clock import Clock
from gridbee.problems.dispatch.search.arrays import B, Constraints, UnitRows
from gridbee.problems.dispatch.search.branch_and_bound import ScheduleBudget, solve_hour

MAX_NODES_PER_HOUR = 400
PATIENCE = 4
MOMENTUM = 0.6


class HourlyBound:
    """Any non-negative prices on ramping give a valid bound. Subgradient steps on the prices raise it."""

    def __init__(self, segments: UnitRows, constraints: Constraints) -> None:
        self._segments, self._constraints = segments, constraints
        widest = constraints.ranges.max() + 1
        self._limits = np.minimum(np.array([constraints.ramp_up, constraints.ramp_down]), widest)[:, None, :]
        self._prices = np.zeros((2, len(constraints.demand) - 1, len(constraints.threshold)))  # up and down
        self._direction = np.zeros_like(self._prices)
        self._step_share, self._stalled = 1.0, 0
        self._latest = -math.inf
        self.bound = -math.inf
        self.nodes = 0
        self.schedule: Floats | None = None

    def solve(self, clock: Clock) -> None:
        """Solve every hour at the present prices. The hours' optima form a schedule that may violate ramp limits."""
        net = np.pad(self._prices[0] - self._prices[1], ((1, 1), (0, 0)))
        bounds, found = [], []
        for hour in range(len(self._constraints.demand)):
            budget: ScheduleBudget = Budget(None, MAX_NODES_PER_HOUR, clock)
            bounds.append(solve_hour(self._with_prices(net[hour] - net[hour + 1]), self._constraints_in(hour), budget))
            self.nodes += budget.evaluations
            found += [] if budget.best is None else [budget.best]
        self._latest = sum(bounds) - float((self._prices * self._limits).sum())
        self._stalled = 0 if self._latest > self.bound else self._stalled + 1
        self.bound = max(self.bound, self._latest)
        self.schedule = np.concatenate(found) if len(found) == len(bounds) else None

    def reprice(self, known_cost: float) -> bool:
        """Update the prices by Polyak's step towards a known schedule's cost. Returns False if no gain is left."""
        if self.schedule is None:
            return False
        if self._stalled >= PATIENCE:
            self._step_share, self._stalled = self._step_share / 2, 0
        rises = np.diff(self.schedule, axis=0)
        self._direction = MOMENTUM * self._direction + np.array([rises, -rises]) - self._limits
        self._direction[(self._prices == 0) & (self._direction < 0)] = 0
        if not self._direction.any() or self._step_share < 1e-3:
            return False
        step = self._step_share * (known_cost - self._latest) / (self._direction**2).sum()
        self._prices = np.maximum(0, self._prices + step * self._direction)
        return True

    def _with_prices(self, per_mw: Floats) -> UnitRows:
        rows = self._segments.rows.copy()
        rows[:, B] += np.repeat(per_mw, np.diff(self._segments.first))
        return UnitRows(rows, self._segments.first)

    def _constraints_in(self, hour: int) -> Constraints:
        """The constraints of one hour alone, with the outputs that the units could have ramped to by then."""
        constraints = self._constraints
        return constraints._replace(
            demand=constraints.demand[hour : hour + 1],
            ramp_up=constraints.ramp_up * (hour + 1),
            ramp_down=constraints.ramp_down * (hour + 1),
        )
