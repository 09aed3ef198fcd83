import math
from dataclasses import replace

import numpy as np
import pytest

import gridbee
from gridbee.files.load import read_case
from tests.problems.dispatch.random_fleets import grid_optimum, random_fleet

# Proven outside this project, each by at least two of: enumeration, HiGHS, SCIP, another branch and bound.
OPTIMA = [
    ("ed3", None, 8234.07173),
    ("ed6", None, 15449.899525),
    ("ed13", None, 17963.829201),
    ("ed13", 2520, 24169.917697),
    ("ed15", None, 32704.450051),
    ("ed40", None, 121412.53552),
    ("ed10mf", 2400, 481.722624),
    ("ed10mf", 2500, 526.23876),
    ("ed10mf", 2600, 574.380823),
    ("ed10mf", None, 623.809154),
    ("ed10mfvp", 2400, 481.730482),
    ("ed10mfvp", 2500, 526.242656),
    ("ed10mfvp", 2600, 574.38389),
    ("ed10mfvp", None, 623.826562),
    ("ed140", None, 1658002.725353),
]
NO_HURRY = {"time_limit_s": 3600}  # the default of 30 s would let a slow machine change the answers


def exact(case, scenario=None, **options):
    return gridbee.solve("dispatch", case, scenario, method="exact", **(NO_HURRY | options))


@pytest.mark.parametrize(("case", "demand", "optimum"), OPTIMA)
def test_proves_the_known_optima(case, demand, optimum):
    result = exact(case, {"demand_mw": demand})
    assert (result.status, result.verified, result.unit) == ("proven optimal", True, "$/h")
    assert result.objective == pytest.approx(optimum, abs=1e-4)
    assert result.lower_bound <= optimum


@pytest.mark.parametrize(
    ("units", "hours", "step_mw", "seeds"),
    [(1, 1, 1, range(10)), (2, 1, 0.01, range(60)), (3, 1, 1, range(30)), (2, 3, 0.5, range(15))],
)
def test_agrees_with_brute_force_on_random_fleets(units, hours, step_mw, seeds):
    for seed in seeds:
        fleet, scenario = random_fleet(seed, units, hours)
        result, on_grid = exact(fleet, scenario), grid_optimum(fleet, scenario, step_mw)
        assert result.verified, seed
        if result.feasible:
            assert result.status == "proven optimal", seed
            assert result.lower_bound <= on_grid, seed
        else:
            assert (result.status, on_grid) == ("proven infeasible", math.inf), seed


def test_equal_incremental_cost_by_hand():
    # 8 + 0.02*P1 = 9 + 0.04*P2 and P1 + P2 = 200 give 150 and 50 MW at 11 $/MWh.
    fleet = read_case({"units.csv": b"unit,p_min,p_max,a,b,c\n1,0,300,0,8,0.01\n2,0,300,0,9,0.02"})
    result = exact(fleet, {"demand_mw": 200})
    assert result.solution["p_mw"] == pytest.approx([150, 50], abs=1e-5)
    assert result.details["marginal_cost"] == pytest.approx(11, abs=1e-3)
    with pytest.raises(gridbee.InputError, match="--demand"):
        exact(fleet)


def test_the_marginal_cost_with_losses_is_the_slope_of_the_optimum():
    here, above = exact("ed6"), exact("ed6", {"demand_mw": 1263.1})
    assert here.details["marginal_cost"] == pytest.approx((above.objective - here.objective) / 0.1, abs=2e-3)


def test_reserve_holds_a_cheap_unit_back():
    fleet = read_case({"units.csv": b"unit,p_min,p_max,a,b,c,ramp_up\n1,0,100,0,1,0,50\n2,0,100,0,5,0,10"})
    assert exact(fleet, {"demand_mw": 120, "reserve_mw": 30}).solution["p_mw"] == pytest.approx([80, 40])


@pytest.mark.parametrize("limit", [{"budget": 5}, {"time_limit_s": 1e-6}])
def test_cut_short_it_gives_the_best_so_far_and_the_gap(limit):
    result = exact("ed13", **limit)
    assert (result.status, result.verified) == ("best found", True)
    assert result.lower_bound < 17963.8292 < result.objective
    assert result.evaluations <= 5


def test_many_identical_units_do_not_multiply_the_search():
    fleet = gridbee.load("ed13")
    rows = np.tile(np.arange(13), 20)
    fuels = replace(fleet.fuels.take(rows), unit=np.arange(260))
    copies = replace(fleet, units=replace(fleet.units.take(rows), ids=range(260)), fuels=fuels)
    result = exact(copies, {"demand_mw": 20 * 1800})
    assert result.status == "proven optimal"
    assert result.objective <= 20 * 17963.8293


def test_both_ends_of_the_deliverable_range_are_met():
    for demand in gridbee.load("ed15").deliverable_mw:
        assert exact("ed15", {"demand_mw": demand}).status == "proven optimal"


@pytest.mark.parametrize(
    ("case", "scenario", "words"),
    [
        ("ed3", {"demand_mw": 1250}, ["50 MW short", "maximum output (units 1, 2 and 3)"]),
        ("ed3", {"demand_mw": 240}, ["10 MW above", "minimum output (units 1, 2 and 3)"]),
        ("ed15", {"demand_mw": 3000}, ["57.058 MW short", "ramp limit (units 2, 5, 7 and 8)"]),
        ("ed3", {"reserve_mw": 400}, ["reserve is 350 MW, 50 MW short"]),
        ("ded5", {"demand_mw": [300, 600]}, ["Hour 2", "ramp limit (units 1, 2, 3, 4 and 5)"]),
    ],
)
def test_an_impossible_request_says_by_how_much_and_what_binds(case, scenario, words):
    result = exact(case, scenario)
    assert (result.status, result.feasible, result.verified) == ("proven infeasible", False, True)
    assert all(word in result.violations[-1].message for word in words)


def test_a_search_that_ends_without_a_dispatch_or_a_proof_claims_no_infeasibility(monkeypatch):
    monkeypatch.setattr("gridbee.problems.dispatch.problem.solve_hour", lambda segments, constraints, budget: 0.0)
    assert exact("ed3", {"demand_mw": 1250}).status == "no feasible point found"


def test_a_demand_between_zones_is_proven_infeasible():
    tables = {
        "units.csv": b"unit,p_min,p_max,a,b,c\n1,0,100,0,1,0\n2,0,10,0,1,0",
        "zones.csv": b"unit,low,high\n1,20,80",
    }
    result = exact(read_case(tables), {"demand_mw": 40})
    assert result.status == "proven infeasible"
    assert result.violations[0].value == pytest.approx(-10, abs=1e-5)
    assert "prohibited zone (unit 1)" in result.violations[0].message


def test_a_day_with_binding_ramps_and_losses_is_proven():
    demand = [2300, 2000, 2050, 2650, 2950, 2400]
    result = gridbee.solve("dispatch", "ed15", {"demand_mw": demand}, **NO_HURRY)
    assert (result.status, result.unit) == ("proven optimal", "$")
    assert np.shape(result.solution["p_mw"]) == (6, 15)


def test_ded5_beats_the_known_schedule_and_bound():
    result = gridbee.solve("dispatch", "ded5", **NO_HURRY)
    assert (result.status, result.verified) == ("best found", True)
    assert 41087.49 < result.lower_bound < result.objective < 43050.05


def test_a_schedule_keeps_to_its_budget_and_repeats():
    first, second = (gridbee.solve("dispatch", "ded5", budget=900, seed=2, **NO_HURRY) for _ in range(2))
    assert first.feasible
    assert first.evaluations <= 900
    assert first.solution == second.solution
