import numpy as np
import pytest

import gridbee
from gridbee.problems.reconfiguration.decisions import pareto
from tests.feeders import feasible_flows, four_objectives, radial_configurations

OBJECTIVES = ("loss_kw", "balance", "voltage_deviation_pu", "switching")


def points_of(front):
    return np.array([[row[name] for name in OBJECTIVES] for row in front.rows])


def test_the_front_agrees_with_brute_force():
    grid = gridbee.load("feeder16")
    every = np.array(
        [four_objectives(grid, state) for state in feasible_flows(grid, radial_configurations(grid))]
    ).round(8)
    non_dominated = [point for point in every if not ((every <= point).all(axis=1) & (every < point).any(axis=1)).any()]
    front = gridbee.pareto_front(grid)
    assert front.is_exact
    np.testing.assert_allclose(points_of(front), sorted(non_dominated, key=tuple), atol=1e-6)


@pytest.mark.parametrize(("v_min", "points"), [(0, 49), (0.9, 42)])
def test_the_front_of_feeder33(v_min, points):
    front = gridbee.pareto_front("feeder33", {"v_min": v_min})
    assert len(front.rows) == points
    assert [6, 9, 14, 32, 37] in [row["open_branches"] for row in front.rows]


def test_the_search_finds_nearly_all_of_an_exact_front(monkeypatch):
    exact = {tuple(row["open_branches"]) for row in gridbee.pareto_front("feeder33").rows}
    monkeypatch.setattr(pareto, "MAX_ENUMERATED", 0)
    searched = gridbee.pareto_front("feeder33")
    assert not searched.is_exact
    assert len(exact & {tuple(row["open_branches"]) for row in searched.rows}) >= 40


def test_loss_against_operations():
    curve = gridbee.loss_by_operations("feeder33")
    assert [row["max_switching"] for row in curve.rows] == [0, 2, 4, 6, 8]
    assert [row["loss_kw"] for row in curve.rows] == pytest.approx(
        [202.677, 153.493, 144.537, 142.165, 139.551], abs=1e-3
    )
    assert curve.is_exact
