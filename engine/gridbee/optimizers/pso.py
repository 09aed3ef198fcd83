"""Particle swarm with an inertia weight that falls over the run (Shi and Eberhart, 1998).

v = w*v + c1*r1*(own best - x) + c2*r2*(swarm's best - x);  x = x + v
"""

from dataclasses import dataclass

import numpy as np

from gridbee.optimizers.interface import Population
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import MAX_MEMBERS, Settings, refining_share_setting, setting


@dataclass(frozen=True)
class SwarmSettings(Settings):
    particles: int = setting(50, 1, MAX_MEMBERS, "Particles in the swarm")
    w_start: float = setting(0.9, 0, 2, "Inertia at the start")
    w_end: float = setting(0.4, 0, 2, "Inertia at the end of the run")
    c1: float = setting(2.0, 0, 10, "Pull towards a particle's own best")
    c2: float = setting(2.0, 0, 10, "Pull towards the swarm's best")
    guided_share: float = refining_share_setting(0.5)


@dataclass(frozen=True)
class PsoSettings(SwarmSettings):
    v_max: float = setting(0.2, 1e-9, 1, "Greatest speed, as a share of each variable's range")


class Swarm:
    """The particles' positions, and the best place that each has seen."""

    def __init__(self, search: Search, settings: SwarmSettings) -> None:
        self._search, self._settings = search, settings
        self.positions = search.first_population(settings.particles)
        self._best_costs = search.score(self.positions)
        self._bests = self.positions.copy()

    def inertia(self) -> float:
        return self._settings.w_start + (self._settings.w_end - self._settings.w_start) * self._search.spent_share

    def pull(self) -> Population:
        """The two random attractions of the velocity equation."""
        r1, r2 = self._search.rng.random((2, *self.positions.shape))
        to_own, to_leader = self._bests - self.positions, self._bests[self._best_costs.argmin()] - self.positions
        return np.asarray(self._settings.c1 * r1 * to_own + self._settings.c2 * r2 * to_leader)

    def fly_to(self, positions: Population) -> None:
        costs = self._search.score(positions)
        better = costs <= self._best_costs
        self.positions = positions
        self._bests[better], self._best_costs[better] = positions[better], costs[better]
        self._search.refine_best(self._bests, self._best_costs, self._settings.guided_share)


def pso(search: Search, settings: PsoSettings) -> None:
    swarm = Swarm(search, settings)
    v_max = np.maximum(settings.v_max * search.span, search.whole)
    velocity = search.rng.uniform(-1, 1, swarm.positions.shape) * v_max
    while True:
        velocity = np.clip(swarm.inertia() * velocity + swarm.pull(), -v_max, v_max)
        swarm.fly_to(search.snap(swarm.positions + velocity))
