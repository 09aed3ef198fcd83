from dataclasses import replace

import numpy as np
import pytest

import gridbee
from gridbee.model.elements import BusKind, Generators, concatenated
from gridbee.network.powerflow.sweep import DIVERGED
from gridbee.network.verification.power_flow import power_flows
from gridbee.problems.reconfiguration.evaluation import evaluate_flow
from gridbee.problems.reconfiguration.search import scoring, topology
from gridbee.problems.registry import build_problem
from tests.feeders import random_feeder, swept_voltages_pu


def random_configurations(model, count):
    """A walk of random exchanges, which ends far from the start."""
    rng, closed, found = np.random.default_rng(1), model.start.copy(), []
    for _ in range(count):
        pairs = [
            (tie, branch)
            for tie, loop in zip(model.ties_of(closed), model.loops_of(closed), strict=True)
            for branch in loop
        ]
        tie, branch = pairs[rng.integers(len(pairs))]
        closed[tie], closed[branch] = True, False
        found.append(closed.copy())
    return np.array(found)


def assert_agrees_with_pandapower(grid, load_scale=1.0, unsolvable=0):
    problem = build_problem("reconfiguration", grid, {"load_scale": load_scale})
    population = random_configurations(problem.model, 12)
    scores = problem.model.score(population)
    states = list(power_flows([problem.study.grid.with_branches(closed=closed) for closed in population]))
    assert sum(state is None for state in states) == unsolvable
    for closed, row, state in zip(population, scores, states, strict=True):
        if state is None:
            assert row[scoring.VIOLATION] >= DIVERGED
            continue
        truth = evaluate_flow(problem.study, state)
        np.testing.assert_allclose(swept_voltages_pu(problem.model, closed), state.v_pu, rtol=0, atol=1e-6)
        np.testing.assert_allclose(row[: scoring.VIOLATION], truth.objectives, rtol=1e-5, atol=1e-6)
        assert (row[scoring.VIOLATION] > 0) == bool(truth.violations)


@pytest.mark.parametrize("size", [16, 33, 69, 70, 84, 118, 136, 415])
def test_bundled_feeders_agree_with_pandapower(size):
    assert_agrees_with_pandapower(gridbee.load(f"feeder{size}"), load_scale=0.3)


@pytest.mark.parametrize("seed", range(8))
def test_utility_feeders_agree_with_pandapower(seed):
    assert_agrees_with_pandapower(random_feeder(seed, 14, 4, 1 + seed % 3, generation=seed % 2, utility=True))


@pytest.mark.parametrize(("seed", "unsolvable"), [(0, 1), (1, 0), (2, 0)])
def test_generators_that_hold_their_voltage_agree_with_pandapower(seed, unsolvable):
    grid = random_feeder(seed, 12, 3)
    held = Generators(("a", "b"), bus=np.array([6, 11]), p_mw=0.8, v_pu=np.array([0.99, 0.995]))
    grid = replace(grid, generators=concatenated([grid.generators, held]))
    grid = grid.with_buses(kind=np.where(np.isin(range(12), held.bus), BusKind.PV, grid.buses.kind))
    assert_agrees_with_pandapower(grid, unsolvable=unsolvable)


def test_agreement_holds_close_to_voltage_collapse():
    problem = build_problem("reconfiguration", gridbee.load("feeder33"), {"load_scale": 3.5})
    assert problem.present.evaluation.state.v_pu.min() < 0.55
    np.testing.assert_allclose(
        swept_voltages_pu(problem.model, problem.model.start), problem.present.evaluation.state.v_pu, rtol=0, atol=1e-6
    )


def test_a_member_without_a_power_flow_is_infeasible_and_harms_no_other():
    model = build_problem("reconfiguration", gridbee.load("feeder33"), {"load_scale": 4, "v_min": 0}).model
    best = ~np.isin(np.arange(1, 38), [7, 9, 14, 32, 37])
    collapsed, sound = model.score(np.array([model.start, best]))
    assert collapsed[scoring.VIOLATION] > 0
    assert np.isinf(collapsed[scoring.LOSS])
    assert sound.tolist() == model.score(best[None])[0].tolist()
    assert sound[scoring.VIOLATION] == 0


@pytest.mark.parametrize(
    ("opened", "loops", "isolated"),
    [([], 5, 0), ([34, 35, 36, 37], 1, 0), ([16, 33, 34, 35, 36, 37], 0, 2), ([17, 34, 35, 36, 37], 1, 1)],
)
def test_loops_and_isolated_loads_are_counted_and_never_win(opened, loops, isolated):
    model = build_problem("reconfiguration", gridbee.load("feeder33")).model
    closed = ~np.isin(np.arange(1, 38), opened)
    assert topology.count_loops_and_isolated(model.network, closed, model.new_bus_array()) == (loops, isolated)
    [objective], [violation] = model.evaluate(closed[None])
    assert violation - scoring.NOT_RADIAL == pytest.approx(0.04 * (loops + isolated), abs=1e-6)
    assert objective == np.inf
