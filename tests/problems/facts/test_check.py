import pytest

import gridbee
from gridbee.papers.published.idris import STUDIES

S2 = STUDIES["S2"].scenario
SVC = {"type": "svc", "bus": 5, "setting": 20}
DISPATCH = {"generator_p_mw": [155, 208, 147], "generator_v_pu": [1.08, 1.08, 1.08]}


def check(devices, **scenario):
    return gridbee.check("facts", "ieee9", {"devices": devices, **DISPATCH}, S2 | scenario)


def test_a_solution_from_elsewhere_has_its_reference_cost():
    solution = {
        "devices": [{"type": "svc", "bus": 9, "setting": 53.80686145}],
        "generator_p_mw": [235.80934056, 0, 212.55158984],
        "generator_v_pu": [1.1, 1.0726261, 1.1],
    }
    result = gridbee.check("facts", "ieee9", solution, STUDIES["S6"].scenario)
    assert (result.status, result.objective) == ("feasible", pytest.approx(13596.281, abs=0.001))
    assert result.details["devices"][0]["cost_per_h"] == pytest.approx(68.691, abs=0.001)


def test_sizes_and_prices_follow_the_formulas():
    devices = [SVC, {"type": "tcsc", "branch": 2, "setting": -0.5}, {"type": "tcpst", "branch": 3, "setting": 1}]
    tcsc_mvar = 100 * 2.5**2 * 0.5 * 0.092
    per_kvar = 0.0003 * 20**2 - 0.3051 * 20 + 127.38, 0.0015 * tcsc_mvar**2 - 0.713 * tcsc_mvar + 153.75, 100
    priced = check(devices, fixed_charge=5000, interest_percent=8, life_years=20).details["devices"]
    for device, size_mvar, price in zip(priced, (20, tcsc_mvar, 150), per_kvar, strict=True):
        assert (device["size_mvar"], device["investment"]) == pytest.approx(
            (size_mvar, 1000 * size_mvar * price + 5000)
        )
        assert device["cost_per_h"] * 8760 == pytest.approx(0.1018522 * device["investment"])


def test_a_price_does_not_fall_beyond_its_fit():
    (device,) = check([SVC | {"setting": 600}], svc_price=(0, -0.2, 130), svc_range_mvar=(0, 600)).details["devices"]
    assert device["investment"] == pytest.approx(600_000 * 70)


def test_an_unrated_branch_states_its_assumption():
    solution = {"devices": [{"type": "tcpst", "branch": 1, "setting": 1}]}
    assert "sized for 200 MVA" in gridbee.check("facts", "ieee14", solution).notes[0]
    assert gridbee.check("facts", "ieee14", solution, {"unrated_mva": 70}).details["devices"][0]["size_mvar"] == 70


def test_devices_alone_are_sized_and_dispatched():
    result = gridbee.check("facts", "ieee9", {"devices": [{"type": "svc", "bus": 5}]}, S2)
    fuel_saved = (result.initial_objective - result.details["generation_per_h"]) * 8760
    assert result.solution["devices"][0]["setting"] == pytest.approx(13.577, abs=0.001)
    assert result.details["saving_per_year"] == pytest.approx((11237.909 - 11236.847) * 8760, abs=10)
    assert result.details["payback_years"] == pytest.approx(result.details["investment"] / fuel_saved)


def test_outputs_that_do_not_balance_are_made_up_at_the_slack_and_noted():
    result = gridbee.check("facts", "ieee9", DISPATCH | {"generator_p_mw": [0, 208, 147]}, S2)
    assert result.objective == pytest.approx(check([]).objective)
    assert "the slack adds +15" in result.notes[-1]


def test_broken_rules_are_violations():
    result = check([SVC | {"setting": 101}, SVC | {"bus": 2}], max_devices=1, generators_out=[3])
    assert {"device count", "device range", "device place", "generator P"} <= {item.kind for item in result.violations}


@pytest.mark.parametrize(
    ("solution", "scenario", "message"),
    [
        ({"devices": [SVC, SVC]}, {}, "listed twice"),
        ({"devices": [SVC | {"type": "upfc"}]}, {}, "one of svc, tcsc, tcpst"),
        ({"devices": [SVC | {"type": "tcsc"}]}, {}, "by its branch"),
        ({"devices": [SVC | {"bus": 77}]}, {}, "no bus 77"),
        ({"devices": [{"type": "tcsc", "branch": 2, "setting": 0}]}, {"outages": [2]}, "carries no power"),
        (DISPATCH | {"generator_p_mw": [1]}, {}, "each of the 3 generators"),
        ({"generator_p_mw": [1, 2, 3]}, {}, "both"),
        ({}, {"generators_out": [5]}, "Bus 5 has no generator"),
        ({}, {"generators_out": [1, 2, 3]}, "No generator is left"),
        ({}, {"svc_buses": [1]}, "cannot go at bus 1"),
        ({}, {"svc_price": (0, -1, 100)}, "larger device costs less"),
        ({}, {"max_devices": -1}, "max_devices"),
    ],
)
def test_bad_input_is_named(solution, scenario, message):
    with pytest.raises(gridbee.InputError, match=message):
        gridbee.check("facts", "ieee9", solution, scenario)


def test_a_case_without_costs_pays_for_the_energy_from_its_source():
    result = gridbee.solve("facts", "feeder33", {"max_devices": 0, "price_per_mwh": 40})
    assert result.objective == pytest.approx(40 * (3.715 + 0.202677), abs=1e-3)
    assert "priced at 40 $/MWh" in " ".join(result.notes)
