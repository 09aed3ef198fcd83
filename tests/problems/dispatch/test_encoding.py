import numpy as np
import pytest

import gridbee
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.problems.dispatch.search.arrays import constraints_of
from gridbee.problems.dispatch.search.repair import repair
from gridbee.problems.registry import build_problem
from tests.problems.dispatch.random_fleets import random_fleet


def assert_every_candidate_is_feasible(problem, count):
    search_problem, rng = problem.search_problem(guided=True), np.random.default_rng(0)
    space = search_problem.space
    population = np.vstack([space.lower, space.upper, rng.uniform(space.lower, space.upper, (count, len(space)))])
    for _ in range(2):
        costs, violations = search_problem.evaluate(population)
        assert not violations.any()
        assert ((space.lower <= population) & (population <= space.upper)).all()
        for candidate, cost in zip(population, costs, strict=True):
            verdict = problem.verify(problem.answer(candidate, True))
            assert verdict.violations == ()
            assert verdict.objective == pytest.approx(cost, rel=1e-12)
        again = population.copy()
        search_problem.evaluate(again)
        assert again == pytest.approx(population, abs=1e-7)
        population = search_problem.guided_moves(population, rng)


@pytest.mark.parametrize(
    ("case", "scenario"),
    [
        ("ed6", {}),
        ("ed6", {"demand_mw": 730}),
        ("ed15", {"reserve_mw": 550}),
        ("ed10mfvp", {}),
        ("ed140", {}),
        ("ded5", {}),
    ],
)
def test_candidates_are_repaired_to_feasible_ones(case, scenario):
    assert_every_candidate_is_feasible(build_problem("dispatch", gridbee.load(case), scenario), 12)


@pytest.mark.parametrize("hours", [1, 3])
def test_so_are_those_of_random_fleets(hours):
    problems = [build_problem("dispatch", *random_fleet(seed, 4, hours)) for seed in range(12)]
    solvable = [
        problem for problem in problems if gridbee.solve("dispatch", problem.case, problem.scenario, budget=30).feasible
    ]
    assert len(solvable) > 6
    for problem in solvable:
        assert_every_candidate_is_feasible(problem, 5)


@pytest.mark.parametrize("case", ["ed6", "ed15", "ed140"])
def test_the_repair_needs_no_fallback_on_the_benchmarks(case):
    fleet = gridbee.load(case)
    schedules = np.random.default_rng(0).uniform(fleet.p_min, fleet.p_max, (2000, 1, len(fleet.units)))
    assert not repair(constraints_of(fleet, 0.0), schedules).any()


@pytest.mark.parametrize(
    ("case", "demand"), [("ed40", 10500), ("ed40", 9000), ("ed13", 2100), ("ed15", 2630), ("ed10mf", 2450)]
)
def test_guided_bees_come_close_to_the_proven_optimum(case, demand):
    comparison = gridbee.compare("dispatch", case, {"demand_mw": demand}, methods=["bees"], trials=3, workers=1)
    assert comparison.target.label == "proven optimum"
    assert comparison.methods["bees"].mean <= comparison.target.objective * 1.0005


@pytest.mark.parametrize("moves", ["guided", "plain"])
@pytest.mark.parametrize("method", OPTIMIZERS)
def test_every_optimizer_gives_a_verified_dispatch(method, moves):
    result = gridbee.solve("dispatch", "ed6", method=method, moves=moves, budget=2000)
    assert (result.feasible, result.verified, result.evaluations) == (True, True, 2000)
    assert 15449.899 < result.objective < 15460


def test_the_papers_bees_are_a_preset():
    result = gridbee.solve("dispatch", "ed3", method="bees", budget=100, parameters={"preset": "paper"})
    assert [result.parameters[name] for name in ("n", "m", "e", "nep", "nsp", "ngh")] == [20, 6, 1, 10, 2, 0.01]
