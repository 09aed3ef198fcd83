"""The encoding for the optimizers: one variable for each unit in each hour."""

import numpy as np

from gridbee.model.types import Floats
from gridbee.optimizers.interface import Kind, Population, SearchProblem, Space, Vector
from gridbee.problems.dispatch.search.arrays import Constraints, E, UnitRows, schedule_costs
from gridbee.problems.dispatch.search.moves import breakpoints_of, move
from gridbee.problems.dispatch.search.repair import repair

MIN_SHIFT_SHARE, MAX_SHIFT_SHARE = 0.1, 0.6


def search_problem_of(
    segments: UnitRows, constraints: Constraints, fallback: Floats | None = None, start: Floats | None = None
) -> SearchProblem:
    """Every candidate is repaired. If that fails, it is replaced by `fallback`, which is a feasible schedule."""
    hours, units = len(constraints.demand), len(constraints.threshold)
    lower, upper = constraints.ends
    space = Space(np.tile(lower, hours), np.tile(upper, hours), np.full(hours * units, Kind.CONTINUOUS))
    breakpoints = breakpoints_of(segments)
    # Small shifts suit smooth cost curves, and jumps suit curves with valve points.
    shift_share = MIN_SHIFT_SHARE + (MAX_SHIFT_SHARE - MIN_SHIFT_SHARE) * float(np.mean(segments.rows[:, E] == 0))

    def evaluate(population: Population) -> tuple[Vector, Vector]:
        schedules = population.reshape(-1, hours, units)
        violation_mw = repair(constraints, schedules)
        if fallback is not None and violation_mw.any():
            schedules[violation_mw > 0], violation_mw[:] = fallback, 0
        return schedule_costs(*segments, schedules), violation_mw

    def guided_moves(population: Population, rng: np.random.Generator) -> Population:
        moved = population.copy()
        move(constraints, breakpoints, moved.reshape(-1, hours, units), shift_share, rng)
        return moved

    return SearchProblem(space, evaluate, guided_moves, None if start is None else start.reshape(1, -1))
