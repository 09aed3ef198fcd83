import math
from itertools import product

import numpy as np
import pytest

from gridbee.optimizers.clock import Clock
from gridbee.problems.dispatch.scenario import DispatchScenario
from gridbee.problems.dispatch.search.arrays import constraints_of, cost_segments
from gridbee.problems.dispatch.search.hourly import HourlyBound
from gridbee.problems.dispatch.search.recombination import recombined
from gridbee.problems.dispatch.search.repair import repair
from gridbee.problems.registry import build_problem
from tests.problems.dispatch.random_fleets import grid_optimum, random_fleet


def arrays(fleet, scenario):
    asked = DispatchScenario.of(scenario).apply(fleet)
    return cost_segments(asked), constraints_of(asked, scenario["reserve_mw"])


def test_prices_on_ramping_raise_the_bound_and_never_past_the_optimum():
    raised = 0
    for seed in range(25):
        fleet, scenario = random_fleet(seed, units=2, hours=4)
        if (on_grid := grid_optimum(fleet, scenario, 0.5)) == math.inf:
            continue
        hourly = HourlyBound(*arrays(fleet, scenario))
        hourly.solve(Clock())
        unpriced = hourly.bound
        for _ in range(15):
            if hourly.reprice(1.05 * on_grid):
                hourly.solve(Clock())
        assert hourly.bound <= on_grid, seed
        raised += hourly.bound > unpriced + 1
    assert raised >= 3


@pytest.mark.parametrize("seed", range(3))
def test_recombination_finds_the_best_mix_of_hours(seed):
    fleet, scenario = random_fleet(seed, units=3, hours=3)
    problem, (segments, constraints) = build_problem("dispatch", fleet, scenario), arrays(fleet, scenario)
    schedules = np.random.default_rng(seed).uniform(fleet.p_min, fleet.p_max, (50, 3, 3))
    schedules = schedules[repair(constraints, schedules) == 0][:3]
    mixes = [problem.verify({"p_mw": schedules[picks, range(3)]}) for picks in product(range(len(schedules)), repeat=3)]
    found = problem.verify({"p_mw": recombined(segments, constraints, list(schedules))})
    assert not found.violations
    assert found.objective == pytest.approx(min(mix.objective for mix in mixes if not mix.violations))
