"""Runs an optimizer on a landscape. The seed, the budget, the history and the clock are kept here."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gridbee.optimizers.clock import Clock
from gridbee.optimizers.registry import OPTIMIZERS, ParameterError
from gridbee.optimizers.seam import Landscape, Vector
from gridbee.optimizers.search import Search
from gridbee.optimizers.tally import Spent, Tally


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best candidate scored: the cheapest feasible one, or else the one that violates least."""

    best: Vector
    objective: float
    violation: float
    evaluations: int
    history: tuple[tuple[int, float], ...]  # (evaluations, best feasible objective) at each gain
    parameters: dict[str, Any]


def optimize(
    method: str,
    landscape: Landscape,
    *,
    budget: int,
    seed: int,
    parameters: Mapping[str, Any] | None = None,
    clock: Clock | None = None,
) -> Outcome:
    """Score `budget` candidates, or fewer if the clock runs out. Without a time limit, a seed repeats exactly."""
    if method not in OPTIMIZERS:
        raise ParameterError(f"There is no optimizer {method!r}. The optimizers are {', '.join(OPTIMIZERS)}.")
    if budget < 1 or seed < 0:
        raise ParameterError(f"The budget must be at least 1 and the seed at least 0, not {budget} and {seed}.")
    optimizer = OPTIMIZERS[method]
    settings = optimizer.parameters.of(parameters)
    has_one_point = bool((landscape.space.lower == landscape.space.upper).all())
    tally = Tally(landscape, 1 if has_one_point else budget, clock or Clock())
    with suppress(Spent):
        optimizer.run(Search(landscape, tally, np.random.default_rng(seed)), settings)
    return Outcome(
        tally.best, tally.objective, tally.violation, tally.evaluations, tuple(tally.history), asdict(settings)
    )
