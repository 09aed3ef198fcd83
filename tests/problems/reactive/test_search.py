import numpy as np
import pytest

import gridbee
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.problems.registry import build_problem

WIDE_BAND = {"v_min": 0.9, "v_max": 1.1, "shunt_step_mvar": 2}
BUDGET = 5000


@pytest.fixture(scope="module")
def optimum():
    return gridbee.solve("reactive", "ieee14", WIDE_BAND, method="exact")


@pytest.fixture(scope="module")
def random_sampling_mw():
    """The best loss among as many uniformly random candidates as an optimizer may score."""
    search = build_problem("reactive", gridbee.load("ieee14"), WIDE_BAND).search_problem(guided=False)
    space = search.space
    population = np.random.default_rng(0).uniform(space.lower, space.upper, (BUDGET, len(space)))
    loss_mw, violation = search.evaluate(np.where(space.kinds > 0, population.round(), population))
    return loss_mw[violation == 0].min()


@pytest.mark.parametrize("moves", ["guided", "plain"])
@pytest.mark.parametrize("method", OPTIMIZERS)
def test_every_optimizer_beats_random_sampling_and_nears_the_optimum(method, moves, optimum, random_sampling_mw):
    result = gridbee.solve("reactive", "ieee14", WIDE_BAND, method=method, moves=moves, budget=BUDGET)
    assert (result.status, result.verified, result.evaluations) == ("best found", True, BUDGET)
    print("GAP", method, moves, result.objective / optimum.objective, random_sampling_mw / optimum.objective)
    assert (
        optimum.details["continuous_objective"] < result.objective < min(random_sampling_mw, 1.02 * optimum.objective)
    )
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
