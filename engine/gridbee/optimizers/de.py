"""L-SHADE (Tanabe and Fukunaga, 2014): differential evolution that learns its own rates and shrinks its population.

mutant = x + F*(one of the best - x) + F*(a member - a member or an archived parent), crossed with x at the rate CR.
"""

from dataclasses import dataclass

import numpy as np

from gridbee.optimizers.evaluator import INFEASIBLE
from gridbee.optimizers.interface import Population, Vector
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import MAX_MEMBERS, Settings, refining_share_setting, setting

RATE_SPREAD = 0.1


@dataclass(frozen=True)
class DeSettings(Settings):
    population: int = setting(100, 4, MAX_MEMBERS, "Members at the start")
    final_population: int = setting(4, 4, MAX_MEMBERS, "Population size at the end of the run")
    memory: int = setting(6, 1, 1000, "Generations whose successful rates are remembered")
    p_best: float = setting(0.11, 0, 1, "Share of the members that count as the best")
    archive: float = setting(2.6, 0, 10, "Replaced parents kept, as a multiple of the population")
    guided_share: float = refining_share_setting(0.3)

    def validate(self) -> None:
        self.require_order("final_population", "population")


class SuccessHistory:
    """The mean scale factors F and crossover rates CR of the recent generations that improved."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._means = np.full((size, 2), 0.5)
        self._oldest = 0

    def draw(self, count: int) -> tuple[Vector, Vector]:
        """Draw F from a Cauchy distribution that is cut off at 0, and CR from a normal distribution."""
        mean_f, mean_cr = self._means[self._rng.integers(len(self._means), size=count)].T
        angle = self._rng.uniform(np.arctan(-mean_f / RATE_SPREAD), np.pi / 2)
        scale = np.clip(mean_f + RATE_SPREAD * np.tan(angle), 1e-9, 1)
        return scale, np.clip(self._rng.normal(mean_cr, RATE_SPREAD), 0, 1)

    def learn(self, scale: Vector, crossover: Vector, gains: Vector) -> None:
        """Remember the Lehmer means of the successful rates, weighted by the improvement that each gave."""
        weights = gains / gains.max()
        self._means[self._oldest] = [weights @ rate**2 / max(weights @ rate, 1e-300) for rate in (scale, crossover)]
        self._oldest = (self._oldest + 1) % len(self._means)


def de(search: Search, settings: DeSettings) -> None:
    members = search.first_population(settings.population)
    costs = search.score(members)
    archive = members[:0]
    history = SuccessHistory(settings.memory, search.rng)
    while True:
        size = round(settings.population + (settings.final_population - settings.population) * search.spent_share)
        survivors = costs.argsort(kind="stable")[:size]
        members, costs = members[survivors], costs[survivors]
        archive = archive[search.rng.permutation(len(archive))[: round(settings.archive * size)]]

        scale, crossover = history.draw(size)
        trials = _crossed(members, _mutants(members, archive, scale, search, settings), crossover, search)
        trial_costs = search.score(trials)
        if (gained := trial_costs < costs).any():
            gains = np.minimum(costs[gained] - trial_costs[gained], INFEASIBLE)
            history.learn(scale[gained], crossover[gained], gains)
            archive = np.concatenate((archive, members[gained]))
        kept = trial_costs <= costs
        members[kept], costs[kept] = trials[kept], trial_costs[kept]
        search.refine_best(members, costs, settings.guided_share)


def _mutants(
    ranked: Population, archive: Population, scale: Vector, search: Search, settings: DeSettings
) -> Population:
    size, rng = len(ranked), search.rng
    leaders = ranked[rng.integers(max(2, round(settings.p_best * size)), size=size)]
    others = (np.arange(size) + rng.integers(1, size, size=size)) % size
    pool = np.concatenate((ranked, archive))
    donors = pool[(others + rng.integers(1, len(pool), size=size)) % len(pool)]
    mutants = ranked + scale[:, None] * (leaders - ranked + ranked[others] - donors)
    inside = np.clip(mutants, search.lower, search.upper)
    return np.where(inside == mutants, mutants, (inside + ranked) / 2)  # A mutant stops halfway to a bound it crossed.


def _crossed(members: Population, mutants: Population, crossover: Vector, search: Search) -> Population:
    draws = search.rng.random(members.shape)
    from_mutant = (draws < crossover[:, None]) | (draws == draws.min(axis=1, keepdims=True))
    return search.snap(np.where(from_mutant, mutants, members))
