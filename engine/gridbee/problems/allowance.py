"""How many solves a method that calls IPOPT may still make."""

import math

from gridbee.problems.base import Effort

MAX_RESERVE_S = 1.0  # a solve that takes longer is of a large network, and can be interrupted


class Allowance:
    """Counts solves against the budget and the clock, and keeps the history of the best feasible objective."""

    def __init__(self, effort: Effort, default_limit_s: float = math.inf) -> None:
        self.effort, self.clock = effort, effort.clock
        self.clock.default_limit(default_limit_s)
        self.budget = effort.budget or math.inf
        self.solves = 0
        self._last_end_s = self._longest_s = 0.0
        self.history: list[tuple[int, float]] = []

    @property
    def spent(self) -> bool:
        """True once another solve as long as the longest would overrun. The first is always allowed."""
        if self.solves == 0:
            return False
        return self.solves >= self.budget or self.clock.remaining_s <= min(self._longest_s, MAX_RESERVE_S)

    def is_late(self) -> bool:
        return self.clock.expired

    @property
    def limit_note(self) -> str:
        limit = "budget" if self.solves >= self.budget else f"time limit of {self.clock.limit_s:g} s"
        return f"The {limit} ended the search early: this is the best so far."

    def count(self, share: float, feasible_objective: float | None = None, solves: int = 1) -> None:
        self.solves += solves
        now_s = self.clock.elapsed_s
        self._longest_s, self._last_end_s = max(self._longest_s, now_s - self._last_end_s), now_s
        if feasible_objective is not None and (not self.history or feasible_objective < self.history[-1][1]):
            self.history.append((self.solves, feasible_objective))
        self.clock.report(share, self.history[-1][1] if self.history else None)
