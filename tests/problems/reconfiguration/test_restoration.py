import numpy as np
import pytest

import gridbee
from gridbee.network.scenario import NetworkScenario
from gridbee.network.verification.power_flow import power_flow
from tests.feeders import energised_trees, feasible_flows, operations, random_feeder


@pytest.mark.parametrize("seed", range(8))
def test_restoration_agrees_with_brute_force(seed):
    case = random_feeder(seed, 9, 3, 1 + seed % 2, generation=seed == 5, utility=seed > 5)
    # Just below the intact case's lowest voltage, so that picking up load soon meets the limit.
    changes = {"outages": [2 + seed % 3], "v_min": power_flow(case).v_pu.min() - 0.001, "existing_violations": "repair"}
    grid = NetworkScenario.of(changes).apply(case)
    truths = [
        (round(1000 * grid.buses.p_mw[~state.supplied].clip(0).sum(), 3), operations(grid, state), 1000 * state.loss_mw)
        for state in feasible_flows(grid, energised_trees(grid))
    ]
    least_loss = gridbee.solve("reconfiguration", case, changes)
    fewest = gridbee.solve("reconfiguration", case, changes | {"priority": "operations"})
    assert (least_loss.solution["unserved_kw"], least_loss.objective) == pytest.approx(min(row[::2] for row in truths))
    found = fewest.solution["unserved_kw"], fewest.details["after"]["switching"], fewest.objective
    assert found == pytest.approx(min(truths))
    assert (least_loss.status, least_loss.verified, fewest.verified) == ("proven optimal", True, True)


def test_the_load_that_no_tie_reaches_is_stated():
    result = gridbee.solve("reconfiguration", "feeder33", {"outages": [1]})
    assert (result.feasible, result.solution["unserved_kw"]) == (True, 3715)
    assert "3,715 kW stays without supply" in result.summary


def test_without_operations_the_interrupted_load_stays_without_supply():
    result = gridbee.solve("reconfiguration", "feeder33", {"outages": [22], "max_switching": 0})
    assert result.solution == {"open_branches": [22, 33, 34, 35, 36, 37], "unserved_kw": 930}


def test_the_table_has_each_outages_own_answer():
    case, changes = random_feeder(2, 9, 3), {"v_min": 0.97, "priority": "operations"}
    table = gridbee.restoration_table(case, changes)
    assert sorted(row["outage"] for row in table.rows) == list(range(1, 9))
    assert (np.diff([row["unserved_kw"] for row in table.rows]) <= 0).all()
    for row in table.rows:
        alone = gridbee.solve("reconfiguration", case, changes | {"outages": [row["outage"]]})
        assert (row["solution"], row["loss_kw"]) == (alone.solution, pytest.approx(alone.objective, abs=1e-5))
