"""Tabu search (Glover, 1989) with a memory of regions.

Each iteration moves to the best neighbour, uphill if need be. The regions around the last points visited are
tabu, unless a neighbour there beats the best so far (aspiration). A walk that has long gained nothing goes back
to the best point.
"""

from dataclasses import dataclass

import numpy as np

from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import MAX_ITERATIONS, MAX_MEMBERS, setting
from gridbee.optimizers.walk import WalkSettings, current_reach, step_from


@dataclass(frozen=True)
class TabuSettings(WalkSettings):
    neighbours: int = setting(30, 1, MAX_MEMBERS, "Neighbours scored in each iteration")
    tenure: int = setting(15, 1, 1000, "Iterations for which a visited region stays tabu")
    region: float = setting(0.05, 0, 1, "Half the width of a tabu region, as a share of the longest step")
    patience: int = setting(60, 1, MAX_ITERATIONS, "Iterations without improvement before going back to the best point")


def tabu(search: Search, settings: TabuSettings) -> None:
    starts = search.first_population(settings.neighbours)
    costs = search.score(starts)
    best, best_cost = starts[costs.argmin()], costs.min()
    current, visited = best, np.tile(best, (settings.tenure, 1))
    idle = 0
    while True:
        neighbours = step_from(np.tile(current, (settings.neighbours, 1)), search, settings)
        costs = search.score(neighbours)
        if costs.min() < best_cost:
            current = best = neighbours[costs.argmin()]
            best_cost, idle = costs.min(), 0
        else:
            radius = np.where(search.whole, 0.0, settings.region * current_reach(search, settings))
            ranked = (neighbours[row] for row in costs.argsort(kind="stable"))
            allowed = (point for point in ranked if (np.abs(visited - point) > radius).any(axis=1).all())
            idle += 1
            current = best if idle % settings.patience == 0 else next(allowed, current)
        visited = np.vstack((visited[1:], current))
