"""The best configuration so far, and the effort spent on finding it."""

import math

from gridbee.model.types import Flags
from gridbee.problems.base import Effort

UNLIMITED = 10**15


class Incumbent:
    """Shared by the stages of one run, so that together they keep to its budget and its clock."""

    def __init__(self, closed: Flags, effort: Effort, shows_objective: bool = True) -> None:
        self.closed = closed.copy()
        self.violation = self.objective = math.inf
        self.evaluations = 0
        self.reserve = 0  # evaluations kept back for a later stage
        self.history: list[tuple[int, float]] = []
        self.effort = effort
        self._shows_objective = shows_objective

    @property
    def is_feasible(self) -> bool:
        return self.violation == 0

    @property
    def evaluations_left(self) -> int:
        return (self.effort.budget or UNLIMITED) - self.evaluations - self.reserve

    @property
    def is_spent(self) -> bool:
        return self.evaluations_left <= 0 or self.effort.clock.expired

    def spend(self, evaluations: int) -> None:
        self.evaluations += int(evaluations)

    def restart(self, closed: Flags) -> None:
        """Forget the score but not the spending, when the next stage scores differently."""
        self.closed, self.violation, self.objective, self.history = closed.copy(), math.inf, math.inf, []

    def offer(self, closed: Flags, violation: float, objective: float) -> bool:
        """Keep it if it is better by more than rounding."""
        if abs(violation - self.violation) > 1e-9:
            is_better = violation < self.violation
        else:
            is_better = objective + 1e-10 * abs(objective) < self.objective
        if is_better:
            self.closed, self.violation, self.objective = closed.copy(), float(violation), float(objective)
            if self.is_feasible and self._shows_objective:
                self.history.append((self.evaluations, self.objective))
        return bool(is_better)

    def report(self, share: float, message: str, lower_bound: float | None = None) -> None:
        shown = self.objective if self.is_feasible and self._shows_objective else None
        self.effort.clock.report(share, shown, lower_bound, message)
