"""The one object that counts a run's evaluations, watches its clock, and keeps its best candidate."""

import math
from typing import Generic, TypeVar

from gridbee.optimizers.clock import Clock

CandidateT = TypeVar("CandidateT")
UNLIMITED = 10**15
MAX_RESERVE_S = 1.0  # A solve that takes longer is of a large network, and the clock can interrupt it.


class Budget(Generic[CandidateT]):
    """All stages of a run share one budget. `best` is the candidate with the least violation, then the least objective.

    A search offers every candidate that may be better. It starts from `first`, which has not been scored.
    """

    def __init__(self, first: CandidateT, limit: int | None = None, clock: Clock | None = None) -> None:
        self.limit, self.clock = limit or UNLIMITED, clock or Clock()
        self.evaluations = 0
        self.reserve = 0  # These evaluations are kept back for a later stage.
        self.shows_objective = True  # A search clears this if its objective would mean nothing to the user.
        self.best, self.objective, self.violation = first, math.inf, math.inf
        self.history: list[tuple[int, float]] = []  # Each improvement adds (evaluations, best objective).
        self._last_solve_s = self._reserve_s = 0.0

    @property
    def is_feasible(self) -> bool:
        return self.violation == 0

    @property
    def left(self) -> int:
        return self.limit - self.evaluations - self.reserve

    @property
    def is_spent(self) -> bool:
        return self.left <= 0 or self.clock.expired or self.clock.remaining_s < self._reserve_s

    @property
    def limit_note(self) -> str:
        limit = "budget" if self.left <= 0 else f"time limit of {self.clock.limit_s:g} s"
        return f"The {limit} ended the search early, so this is the best answer so far."

    def spend(self, evaluations: int = 1) -> None:
        self.evaluations += int(evaluations)

    def spend_solve(self, evaluations: int = 1) -> None:
        """Count a slow step, such as an optimal power flow. The budget is spent once another would overrun the time."""
        self.spend(evaluations)
        now_s = self.clock.elapsed_s
        self._reserve_s = min(max(self._reserve_s, now_s - self._last_solve_s), MAX_RESERVE_S)
        self._last_solve_s = now_s

    def keep(self, candidate: CandidateT, objective: float, violation: float = 0.0) -> None:
        """Make a candidate the best. A search that breaks ties by a rule of its own calls this in place of `offer`."""
        self.best, self.objective, self.violation = candidate, float(objective), float(violation)
        if self.is_feasible and (not self.history or objective < self.history[-1][1]):
            self.history.append((self.evaluations, self.objective))

    def offer(self, candidate: CandidateT, objective: float, violation: float = 0.0, rounding: float = 0.0) -> bool:
        """Keep a candidate if it is better, and say whether it was. The caller must not change it afterwards.

        `rounding` is the difference of violation, and the share of the objective, that counts as no difference.
        """
        if abs(violation - self.violation) > rounding:
            is_better = violation < self.violation
        else:
            is_better = objective + (rounding * abs(objective) if rounding else 0) < self.objective
        if is_better:
            self.keep(candidate, objective, violation)
        return bool(is_better)

    def restart(self, first: CandidateT) -> None:
        """Forget the best candidate but keep the count, for a stage that scores candidates differently."""
        self.best, self.objective, self.violation, self.history = first, math.inf, math.inf, []

    def report(self, share: float, message: str = "", lower_bound: float | None = None) -> None:
        """Tell the clock's watcher how far the run is, from 0 to 1."""
        shown = self.objective if self.is_feasible and self.shows_objective else None
        self.clock.report(share, shown, lower_bound, message)
