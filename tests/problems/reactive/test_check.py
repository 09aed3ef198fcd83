from collections import Counter

import pytest

import gridbee
from gridbee.papers.published import lenin
from gridbee.problems.reactive import presets
from gridbee.problems.registry import build_problem


def test_the_papers_answer_is_infeasible():
    result = gridbee.check("reactive", presets.CASE, lenin.TABLE_II, {"preset": "paper", "tap_step": 0})
    assert result.status == "infeasible"
    assert result.objective == pytest.approx(42.344, abs=0.001)
    assert Counter(violation.kind for violation in result.violations) == {"voltage": 11, "generator Q": 5, "shunt": 1}


def test_settings_left_out_stay_as_the_case_has_them():
    result = gridbee.check("reactive", "ieee57", {"shunt_mvar": {18: 0, 25: 0, 53: 0}})
    assert (result.initial_objective, result.objective) == pytest.approx((27.864, 28.462), abs=0.001)


def test_controls_off_their_range_or_steps_are_violations():
    solution = {"tap_ratio": {8: 1.2, 9: 0.955, 10: 0.95}, "shunt_mvar": {9: 19, 4: 3}}
    found = {(item.kind, item.element) for item in gridbee.check("reactive", "ieee14", solution).violations}
    assert {item for item in found if item[0][:3] in ("tap", "shu")} == {("tap", 8), ("tap step", 9), ("shunt", 4)}


def test_a_fixed_tap_may_not_move():
    result = gridbee.check("reactive", "ieee14", {"tap_ratio": {8: 0.97, 9: 0.969}}, {"fix": ["taps"]})
    assert [(item.element, item.limit) for item in result.violations if item.kind == "tap"] == [(8, 0.978)]


def test_the_solved_case_has_the_answers_loss():
    result = gridbee.solve("reactive", "ieee14", {"outages": [7]})
    solved = build_problem("reactive", gridbee.load("ieee14"), result.scenario).solved_case(result.solution)
    assert gridbee.check("reactive", solved, {}).objective == pytest.approx(result.objective)


def test_an_outage_may_cut_off_a_generator_but_not_load():
    assert "Bus 8 has no path" in gridbee.solve("reactive", "ieee14", {"outages": [14]}).notes[0]
    with pytest.raises(gridbee.InputError, match=r"branch 45 splits the grid.* bus 33, with 3\.8 MW"):
        gridbee.solve("reactive", "ieee57", {"outages": [45]})


@pytest.mark.parametrize(
    ("solution", "scenario", "message"),
    [
        ({"generator_v_pu": {4: 1}}, {}, "Bus 4 has no running generator"),
        ({"generator_v_pu": {1: 132}}, {}, "per unit"),
        ({"tap_ratio": {1: 1}}, {}, "Branch 1 is not a transformer"),
        ({"tap_ratio": {8: "high"}}, {}, "must be a number"),
        ({"shunt_mvar": {99: 1}}, {}, "no bus 99"),
        ({"open_branches": [7]}, {}, "open_branches"),
        ({}, {"preset": "paper"}, "does not fit ieee14"),
        ({}, {"tap_step": -0.01}, "tap_step"),
        ({}, {"tap_ranges": {8: (1.1, 0.9)}}, "branch 8 must run from low to high"),
        ({}, {"q_ranges": {4: (0, 1)}}, "Bus 4 has no running generator"),
    ],
)
def test_bad_input_is_named(solution, scenario, message):
    with pytest.raises(gridbee.InputError, match=message):
        gridbee.check("reactive", "ieee14", solution, scenario)
