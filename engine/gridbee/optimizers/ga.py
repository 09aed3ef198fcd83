"""A generational genetic algorithm, as in Idris and others: tournaments, uniform crossover, mutation."""

from dataclasses import dataclass

import numpy as np

from gridbee.optimizers.interface import Population, Vector
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import MAX_MEMBERS, ParameterError, Settings, setting


@dataclass(frozen=True)
class GaSettings(Settings):
    population: int = setting(60, 2, MAX_MEMBERS, "Members of each generation")
    tournament: int = setting(2, 1, 100, "Members that compete to be a parent")
    crossover: float = setting(0.8, 0, 1, "Chance that a child mixes the genes of two parents")
    mutation: float = setting(0.03, 0, 1, "Chance that a gene mutates")
    creep: float = setting(0.7, 0, 1, "Share of mutations that nudge a gene; the others draw it anew")
    elite: int = setting(2, 0, MAX_MEMBERS, "Best members that pass on unchanged")
    guided_share: float = setting(0.7, 0, 1, "With guided moves, the share of children mutated by the problem's step")

    def validate(self) -> None:
        if self.elite >= self.population:
            raise ParameterError(f"elite ({self.elite}) must be less than population ({self.population}).")


def ga(search: Search, settings: GaSettings) -> None:
    members = search.first_population(settings.population)
    costs = search.score(members)
    while True:
        children = _mutated(_offspring(members, costs, search.rng, settings), search, settings)
        child_costs = search.score(children)
        elite = costs.argsort(kind="stable")[: settings.elite]
        members, costs = np.concatenate((members[elite], children)), np.concatenate((costs[elite], child_costs))


def _offspring(members: Population, costs: Vector, rng: np.random.Generator, settings: GaSettings) -> Population:
    count = settings.population - settings.elite
    winning_ranks = rng.integers(len(members), size=(2, count, settings.tournament)).min(axis=2)
    mothers, fathers = members[costs.argsort(kind="stable")[winning_ranks]]
    crossed = rng.random((count, 1)) < settings.crossover
    return np.where(crossed & (rng.random(mothers.shape) < 0.5), fathers, mothers)


def _mutated(children: Population, search: Search, settings: GaSettings) -> Population:
    rng = search.rng
    reach = search.span * 10 ** rng.uniform(-3, -0.5, (len(children), 1))  # Mutations are of many sizes.
    nudged = search.plain_steps(children, np.maximum(reach, 1.5 * search.whole))
    draws = rng.random(children.shape)
    genes = np.where(draws < settings.mutation * settings.creep, nudged, search.scouts(len(children)))
    mutants = np.where(draws < settings.mutation, genes, children)
    if search.guided:
        own = rng.random(len(children)) < settings.guided_share
        mutants[own] = search.guided_steps(children[own])
    return mutants
