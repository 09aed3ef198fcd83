"""Runs an optimizer on a search problem. The seed, the budget, the history and the clock are kept here."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gridbee.optimizers.budget import Budget
from gridbee.optimizers.clock import Clock
from gridbee.optimizers.evaluator import BudgetSpent, Evaluator
from gridbee.optimizers.interface import SearchProblem, Vector
from gridbee.optimizers.registry import OPTIMIZERS, ParameterError
from gridbee.optimizers.search import Search


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best candidate scored: the cheapest feasible one, or else the one that violates least."""

    best: Vector
    objective: float
    violation: float
    evaluations: int
    history: tuple[tuple[int, float], ...]  # Each improvement adds (evaluations, best feasible objective).
    parameters: dict[str, Any]


def optimize(
    method: str,
    problem: SearchProblem,
    *,
    budget: int,
    seed: int,
    parameters: Mapping[str, Any] | None = None,
    clock: Clock | None = None,
) -> SearchResult:
    """Score `budget` candidates, or fewer if the clock runs out. Without a time limit, a seed repeats exactly."""
    if method not in OPTIMIZERS:
        raise ParameterError(f"There is no optimizer {method!r}. The optimizers are {', '.join(OPTIMIZERS)}.")
    if budget < 1 or seed < 0:
        raise ParameterError(f"The budget must be at least 1 and the seed at least 0, not {budget} and {seed}.")
    optimizer = OPTIMIZERS[method]
    settings = optimizer.parameters.of(parameters)
    has_one_point = bool((problem.space.lower == problem.space.upper).all())
    spent = Budget(problem.space.lower.copy(), 1 if has_one_point else budget, clock)
    with suppress(BudgetSpent):
        optimizer.run(Search(problem, Evaluator(problem, spent), np.random.default_rng(seed)), settings)
    return SearchResult(
        spent.best, spent.objective, spent.violation, spent.evaluations, tuple(spent.history), asdict(settings)
    )
