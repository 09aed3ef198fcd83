"""The selective particle swarm of Khalil and Gorpinich (2010): the velocity picks one of a dimension's dn choices."""

from dataclasses import dataclass

import numpy as np

from gridbee.optimizers.pso import Swarm, SwarmSettings
from gridbee.optimizers.search import Search
from gridbee.optimizers.settings import setting


@dataclass(frozen=True)
class SelectivePsoSettings(SwarmSettings):
    """The paper gives no values. The velocity decides the position, so it needs high inertia and weak attraction."""

    w_start: float = setting(1.0, 0, 2, "Inertia at the start")
    w_end: float = setting(0.9, 0, 2, "Inertia at the end of the run")
    c1: float = setting(0.15, 0, 10, "Pull towards a particle's own best")
    c2: float = setting(0.15, 0, 10, "Pull towards the swarm's best")
    v_max: float = setting(4.0, 0.1, 50, "Greatest speed, the argument of the sigmoid")
    steps: int = setting(21, 2, 10**6, "Evenly spaced values to choose from, for a continuous variable")


def selective_pso(search: Search, settings: SelectivePsoSettings) -> None:
    choices = np.where(search.whole, search.span + 1, settings.steps)
    spacing = np.where(search.whole | (search.span == 0), 1.0, search.span / (settings.steps - 1))
    swarm = Swarm(search, settings)
    velocity = search.rng.uniform(-settings.v_max, settings.v_max, swarm.positions.shape)
    while True:
        speed_before = np.abs(velocity)
        velocity = swarm.inertia() * velocity + swarm.pull() / spacing  # equation 1
        velocity = np.clip(velocity, -settings.v_max, settings.v_max)  # equation 7
        stuck = np.abs(velocity) == speed_before
        velocity[stuck] *= search.rng.random(stuck.sum())  # equation 8
        picked = np.floor(choices / (1 + np.exp(-velocity)))  # equations 5 and 6
        swarm.fly_to(np.minimum(search.lower + picked * spacing, search.upper))
