from itertools import pairwise

import pytest

import gridbee
from gridbee.papers.published.idris import STUDIES
from gridbee.problems.facts.decisions import loadability


def test_loss_rises_as_the_voltage_deviation_falls():
    rows = gridbee.sweep("reactive", "ieee14", {"tap_step": 0})
    assert rows[0]["loss_mw"] == pytest.approx(13.412, abs=0.001)
    assert all(row["verified"] and row["feasible"] for row in rows)
    for lighter, heavier in pairwise(rows):
        assert heavier["loss_mw"] >= lighter["loss_mw"] - 1e-6
        assert heavier["voltage_deviation_pu"] <= lighter["voltage_deviation_pu"] + 1e-6
    assert rows[-1]["voltage_deviation_pu"] < rows[0]["voltage_deviation_pu"] / 2


def test_cost_against_the_number_of_devices():
    rows = gridbee.sweep("facts", "ieee9", STUDIES["S6"].scenario)
    assert [row["total_per_h"] for row in rows] == pytest.approx([None, 13596.28, 13594.45, 13594.45], abs=0.01)
    assert rows[0]["max_load_share"] == pytest.approx(0.97792, abs=1e-5)


def test_loadability_is_where_the_optimal_flow_stops_being_feasible():
    result = gridbee.solve("facts", "ieee9", STUDIES["S2"].scenario)
    without, with_devices = loadability("ieee9", result)
    assert 1 < without < with_devices
    for devices, share in (([], without), (result.solution["devices"], with_devices)):
        for margin, feasible in ((0.999, True), (1.001, False)):
            scenario = result.scenario | {"load_scale": share * margin}
            assert gridbee.check("facts", "ieee9", {"devices": devices}, scenario).feasible == feasible
