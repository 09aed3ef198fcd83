"""Dispatch as the optimizers see it: one variable for each unit in each hour."""

import numpy as np

from gridbee.model.types import Floats
from gridbee.optimizers.interface import Kind, Population, SearchProblem, Space, Vector
from gridbee.problems.dispatch.search.arrays import E, Ragged, Rules, schedule_costs
from gridbee.problems.dispatch.search.moves import corners_of, move
from gridbee.problems.dispatch.search.repair import repair

LEAST_SHIFT_SHARE, MAX_SHIFT_SHARE = 0.1, 0.6


def landscape_of(
    arcs: Ragged, rules: Rules, fallback: Floats | None = None, start: Floats | None = None
) -> SearchProblem:
    """Every candidate is repaired. The few that resist become `fallback`, a feasible schedule, if there is one."""
    hours, units = len(rules.demand), len(rules.knee)
    lower, upper = rules.ends
    space = Space(np.tile(lower, hours), np.tile(upper, hours), np.full(hours * units, Kind.CONTINUOUS))
    corners = corners_of(arcs)
    # Smooth curves want small shifts, and rippled ones hops.
    shift_share = LEAST_SHIFT_SHARE + (MAX_SHIFT_SHARE - LEAST_SHIFT_SHARE) * float(np.mean(arcs.rows[:, E] == 0))

    def evaluate(population: Population) -> tuple[Vector, Vector]:
        schedules = population.reshape(-1, hours, units)
        amiss = repair(rules, schedules)
        if fallback is not None and amiss.any():
            schedules[amiss > 0], amiss[:] = fallback, 0
        return schedule_costs(*arcs, schedules), amiss

    def guided_moves(population: Population, rng: np.random.Generator) -> Population:
        moved = population.copy()
        move(rules, corners, moved.reshape(-1, hours, units), shift_share, rng)
        return moved

    return SearchProblem(space, evaluate, guided_moves, None if start is None else start.reshape(1, -1))
