"""Searching the arrangements: all of them if they are few, or else one change at a time while that gains."""

import itertools
import math
from dataclasses import dataclass, replace

from gridbee.problems.base import Effort
from gridbee.problems.reconfiguration.search.arrangements import Arrangement, Choices, Weights, choice_count
from gridbee.problems.reconfiguration.search.methods import Finding, Strategy
from gridbee.problems.reconfiguration.studied import Setting

_MAX_CHOICES_COMBINED = 5
_MAX_CHOICES_COMBINED_EXACTLY = 10
_MAX_SEARCHES = 200
_SEARCHES_AT_FULL_EFFORT = 2


@dataclass(frozen=True)
class Searched:
    """What was found in one arrangement. `extra` is what the arrangement's own operations add to the objective."""

    arrangement: Arrangement
    found: Finding
    extra: float

    @property
    def objective(self) -> float:
        return self.found.best.objective + self.extra

    @property
    def rank(self) -> tuple[float, float, float]:
        gear = self.found.gear
        return self.found.best.violation, round(gear.grid.load_kw(~gear.fed), 6), self.objective


def every_choice(setting: Setting, most_combined: int = _MAX_CHOICES_COMBINED) -> list[Choices] | None:
    """With the fewest changes first; None if there are too many."""
    places = range(choice_count(setting))
    if len(places) > most_combined:
        return None
    return [frozenset(some) for size in range(len(places) + 1) for some in itertools.combinations(places, size)]


class OuterSearch:
    """One budget and one clock serve all of its searches."""

    def __init__(self, setting: Setting, weights: Weights, strategy: Strategy, effort: Effort) -> None:
        self._setting, self._weights, self._strategy, self._effort = setting, weights, strategy, effort
        self._tried: dict[Choices, Searched | None] = {}  # None for a hopeless arrangement
        self._is_complete = False
        self._best_choices: Choices = frozenset()
        self.best: Searched | None = None
        self.evaluations = 0
        self.history: list[tuple[int, float]] = []

    def run(self) -> None:
        most = _MAX_CHOICES_COMBINED_EXACTLY if self._strategy.is_exact else _MAX_CHOICES_COMBINED
        if (every := every_choice(self._setting, most)) is not None:
            self._is_complete = all(self._try(choices, len(every) - done) for done, choices in enumerate(every))
            return
        count, start = choice_count(self._setting), None
        self._try(frozenset(), 2 * count)
        self._try(frozenset(range(count)), 2 * count)
        while start != self._best_choices:
            start = self._best_choices
            for place in range(count):
                if len(self._tried) >= _MAX_SEARCHES or not self._try(self._best_choices ^ {place}, 2 * count):
                    return

    @property
    def is_proven(self) -> bool:
        """Whether nothing is better than `best`, in any arrangement."""
        return self._is_complete and all(own.found.is_proven for own in self._tried.values() if own)

    @property
    def bound(self) -> float | None:
        """On the objective of a feasible `best`, among the configurations that serve as much load."""
        if not self._is_complete or self.best is None:
            return None
        bounds = []
        for own in filter(None, self._tried.values()):
            if own.found.is_proven:
                bounds.append(own.objective if own.rank[:2] == self.best.rank[:2] else math.inf)
            elif own.found.bound is None or own.rank[1] != self.best.rank[1]:
                return None
            else:
                bounds.append(own.found.bound + own.extra)
        return min(bounds)

    def _try(self, choices: Choices, searches_left: int) -> bool:
        """False if the budget or the time had run out."""
        if choices in self._tried:
            return True
        budget = self._effort.budget
        if self.best is not None and (self.evaluations >= (budget or math.inf) or self._effort.clock.expired):
            return False
        arrangement = Arrangement.of(self._setting, choices)
        gear = arrangement.gear(self._weights)
        if arrangement.is_hopeless(gear):
            self._tried[choices] = None
            return True
        share = min(1.0, _SEARCHES_AT_FULL_EFFORT / 2 ** min(choice_count(self._setting), _MAX_CHOICES_COMBINED))
        strategy = replace(self._strategy, thoroughness=share * self._strategy.thoroughness)
        own_budget = None if budget is None else math.ceil((budget - self.evaluations) / searches_left)
        found = strategy.run(gear, replace(self._effort, budget=own_budget))
        own = self._tried[choices] = Searched(arrangement, found, self._weights[3] * arrangement.operations)
        if self.best is None or _is_better(own, self.best):
            self._record(own)
            self.best, self._best_choices = own, choices
        self.evaluations += found.best.evaluations
        return True

    def _record(self, own: Searched) -> None:
        """Add a better arrangement's gains to the history. Losses only compare while the load served is the same."""
        if self.best is not None and own.rank[1] != self.best.rank[1]:
            self.history.clear()
        least = self.history[-1][1] if self.history else math.inf
        gains = [(self.evaluations + count, objective + own.extra) for count, objective in own.found.best.history]
        self.history += [gain for gain in gains if gain[1] < least]


def _is_better(new: Searched, old: Searched) -> bool:
    """Equipment is not operated for a gain that is only rounding."""
    if not math.isclose(new.rank[0], old.rank[0], rel_tol=1e-6) or new.rank[1] != old.rank[1]:
        return new.rank < old.rank
    return new.objective + 1e-7 * abs(new.objective) < old.objective
