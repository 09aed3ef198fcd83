"""A bound on a schedule from its hours solved one by one, with a price on ramping in place of the ramp limits."""

import math

import numpy as np

from gridbee.model.types import Floats
from gridbee.optimizers.clock import Clock
from gridbee.problems.dispatch.search.arrays import B, Ragged, Rules
from gridbee.problems.dispatch.search.branch_and_bound import solve_hour

MAX_NODES_AN_HOUR = 400
PATIENCE = 4
MOMENTUM = 0.6


class HourlyBound:
    """Any prices give a valid bound. Subgradient steps raise it."""

    def __init__(self, arcs: Ragged, rules: Rules) -> None:
        self._arcs, self._rules = arcs, rules
        widest = rules.ranges.max() + 1
        self._limits = np.minimum(np.array([rules.ramp_up, rules.ramp_down]), widest)[:, None, :]
        self._prices = np.zeros((2, len(rules.demand) - 1, len(rules.knee)))  # of rising and of falling
        self._direction = np.zeros_like(self._prices)
        self._step_share, self._idle = 1.0, 0
        self._latest = -math.inf
        self.bound = -math.inf
        self.nodes = 0
        self.schedule: Floats | None = None

    def solve(self, clock: Clock) -> None:
        """Solve every hour at the present prices. The hours' optima make a schedule that may break ramp limits."""
        net = np.pad(self._prices[0] - self._prices[1], ((1, 1), (0, 0)))
        hours = [
            solve_hour(self._charged(net[hour] - net[hour + 1]), self._alone(hour), clock, MAX_NODES_AN_HOUR)
            for hour in range(len(self._rules.demand))
        ]
        self._latest = sum(hour.bound for hour in hours) - float((self._prices * self._limits).sum())
        self._idle = 0 if self._latest > self.bound else self._idle + 1
        self.bound = max(self.bound, self._latest)
        self.nodes += sum(hour.evaluations for hour in hours)
        found = [hour.schedule for hour in hours if hour.schedule is not None]
        self.schedule = np.concatenate(found) if len(found) == len(hours) else None

    def reprice(self, known_cost: float) -> bool:
        """Take Polyak's step towards the cost of a known schedule. False once there is nothing more to gain."""
        if self.schedule is None:
            return False
        if self._idle >= PATIENCE:
            self._step_share, self._idle = self._step_share / 2, 0
        rises = np.diff(self.schedule, axis=0)
        self._direction = MOMENTUM * self._direction + np.array([rises, -rises]) - self._limits
        self._direction[(self._prices == 0) & (self._direction < 0)] = 0
        if not self._direction.any() or self._step_share < 1e-3:
            return False
        step = self._step_share * (known_cost - self._latest) / (self._direction**2).sum()
        self._prices = np.maximum(0, self._prices + step * self._direction)
        return True

    def _charged(self, per_mw: Floats) -> Ragged:
        rows = self._arcs.rows.copy()
        rows[:, B] += np.repeat(per_mw, np.diff(self._arcs.first))
        return Ragged(rows, self._arcs.first)

    def _alone(self, hour: int) -> Rules:
        """One hour, within what the units could ramp to by then."""
        rules = self._rules
        return rules._replace(
            demand=rules.demand[hour : hour + 1],
            ramp_up=rules.ramp_up * (hour + 1),
            ramp_down=rules.ramp_down * (hour + 1),
        )
