import numpy as np
import pytest

import gridbee
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.problems.registry import build_problem


@pytest.mark.parametrize("moves", ["guided", "plain"])
@pytest.mark.parametrize("method", OPTIMIZERS)
def test_every_optimizer_finds_a_verified_answer(method, moves):
    scenario = {"v_min": 0.9, "v_max": 1.1, "shunt_step_mvar": 2}
    result = gridbee.solve("reactive", "ieee14", scenario, method=method, moves=moves, budget=5000)
    assert (result.status, result.verified, result.evaluations) == ("best found", True, 5000)
    assert 12.29 < result.objective < 13.393


def test_guided_improved_bees_comes_within_a_percent_and_repeats():
    first, again = (gridbee.solve("reactive", "ieee57", method="improved-bees", seed=3) for _ in range(2))
    assert first.verified
    assert 24.453 < first.objective < 24.453 * 1.01
    assert (first.solution, first.history) == (again.solution, again.history)


def test_scores_do_not_depend_on_how_a_population_is_sliced():
    search_problem = build_problem("reactive", gridbee.load("ieee118"), {"voltage_weight": 1}).search_problem(
        guided=True
    )
    population = search_problem.guided_moves(np.repeat(search_problem.start, 250, axis=0), np.random.default_rng(0))
    one_by_one = np.hstack([search_problem.evaluate(row[None]) for row in population])
    assert (np.array(search_problem.evaluate(population)) == one_by_one).all()
    assert ((search_problem.space.lower <= population) & (population <= search_problem.space.upper)).all()
