import numpy as np
import pytest

import gridbee
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.problems.registry import build_problem

WIDE_BAND = {"v_min": 0.9, "v_max": 1.1, "shunt_step_mvar": 2}
BUDGET = 5000
PLAIN_GAPS = {"selective-pso": 0.08, "ga": 0.06}  # these two search continuous settings poorly without guided moves


@pytest.fixture(scope="module")
def optimum():
    return gridbee.solve("reactive", "ieee14", WIDE_BAND, method="exact")


@pytest.mark.parametrize("moves", ["guided", "plain"])
@pytest.mark.parametrize("method", OPTIMIZERS)
def test_every_optimizer_comes_near_the_optimum(method, moves, optimum):
    result = gridbee.solve("reactive", "ieee14", WIDE_BAND, method=method, moves=moves, budget=BUDGET)
    assert (result.status, result.verified, result.evaluations) == ("best found", True, BUDGET)
    gap = PLAIN_GAPS.get(method, 0.01) if moves == "plain" else 0.005
    assert optimum.details["continuous_objective"] < result.objective < (1 + gap) * optimum.objective
    evaluations, losses_mw = np.array(result.history).T
    assert (np.diff(evaluations) >= 0).all()
    assert (np.diff(losses_mw) < 0).all()
    assert losses_mw[-1] == pytest.approx(result.objective, abs=1e-5)


def test_guided_improved_bees_comes_within_a_percent_and_repeats():
    first, again = (gridbee.solve("reactive", "ieee57", method="improved-bees", seed=3) for _ in range(2))
    assert first.verified
    assert 24.453 < first.objective < 24.453 * 1.01
    assert (first.solution, first.history) == (again.solution, again.history)


def test_scores_do_not_depend_on_how_a_population_is_sliced():
    search = build_problem("reactive", gridbee.load("ieee118"), {"voltage_weight": 1}).search_problem(guided=True)
    population = search.guided_moves(np.repeat(search.start, 250, axis=0), np.random.default_rng(0))
    one_by_one = np.hstack([search.evaluate(row[None]) for row in population])
    assert (np.array(search.evaluate(population)) == one_by_one).all()
    assert ((search.space.lower <= population) & (population <= search.space.upper)).all()
