"""The cheapest schedule made of hours taken from other schedules, by dynamic programming."""

import numpy as np

from gridbee.model.types import Floats
from gridbee.problems.dispatch.search.arrays import Constraints, UnitRows, schedule_costs
from gridbee.problems.dispatch.search.repair import BALANCED_MW


def recombined(segments: UnitRows, constraints: Constraints, schedules: list[Floats]) -> Floats | None:
    """Each hour of each schedule must be feasible by itself. None if every combination violates a ramp limit."""
    if not schedules:
        return None
    by_hour = np.stack(schedules, axis=1)
    before, totals, came_from = constraints.previous[None], np.zeros(1), []
    for options in by_hour:
        rise = options[:, None] - before[None]
        too_fast = (rise > constraints.ramp_up + BALANCED_MW) | (-rise > constraints.ramp_down + BALANCED_MW)
        ways = np.where(too_fast.any(axis=2), np.inf, totals)
        came_from.append(ways.argmin(axis=1))
        before, totals = options, ways.min(axis=1) + schedule_costs(*segments, options.reshape(len(options), 1, -1))
    if totals.min() == np.inf:
        return None
    picks = [totals.argmin()]
    for choices in came_from[:0:-1]:
        picks.append(choices[picks[-1]])
    return np.asarray(by_hour[np.arange(len(by_hour)), picks[::-1]])
