import networkx as nx
import numpy as np
import pytest

import gridbee
from gridbee.network.scenario import NetworkScenario
from gridbee.network.verification.power_flow import power_flow
from tests.feeders import graph_of


def replayed(name, scenario):
    """The plan, the answer that it leads to, and the grid before it and after each step."""
    result = gridbee.solve("reconfiguration", name, scenario)
    plan = gridbee.switching_plan(name, result.solution, scenario)
    grids = [NetworkScenario.of(scenario).apply(gridbee.load(name))]
    for row in plan.rows:
        is_operated = np.array(grids[0].branches.ids) == row["branch"]
        assert grids[-1].branches.closed[is_operated] == (row["action"] == "open")
        grids.append(grids[-1].with_branches(closed=grids[-1].branches.closed ^ is_operated))
    assert grids[-1].branches.ids_at(~grids[-1].branches.closed) == result.solution["open_branches"]
    return plan, grids


@pytest.mark.parametrize("name", ["feeder16", "feeder33", "feeder84"])
def test_each_tie_closes_before_a_branch_on_its_loop_opens(name):
    plan, grids = replayed(name, {})
    assert [row["action"] for row in plan.rows] == ["close", "open"] * (len(plan.rows) // 2)
    for row, grid in zip(plan.rows, grids[1:], strict=True):
        graph = graph_of(grid, grid.branches.closed)
        assert nx.is_connected(graph)
        assert row["state"] == ("radial" if nx.is_tree(graph) else "loop")
        assert row["loss_kw"] == pytest.approx(1000 * power_flow(grid).loss_mw)
    assert plan.feasible


@pytest.mark.parametrize("outage", [2, 7, 22, 29])
def test_a_restoration_never_drops_a_customer_who_will_have_supply(outage):
    _, grids = replayed("feeder33", {"outages": [outage]})
    energised = np.array([grid.supplied() for grid in grids])[:, grids[-1].supplied()]
    assert (np.diff(energised.astype(int), axis=0) >= 0).all()


def test_a_violation_on_the_way_is_flagged():
    plan = gridbee.switching_plan("feeder33", {"open_branches": [7, 9, 14, 32, 37]}, {"v_min": 0.935})
    assert not plan.feasible
    assert "below its limit" in plan.rows[0]["violations"][0]
    assert plan.rows[-1]["violations"] == []


def test_no_plan_leads_to_a_loop():
    with pytest.raises(gridbee.InputError, match="A loop runs through"):
        gridbee.switching_plan("feeder33", {"open_branches": [7, 9, 14, 32]})
