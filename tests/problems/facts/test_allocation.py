import pytest

import gridbee
from gridbee.network.opf import ipopt
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.papers.published.idris import STUDIES
from tests.transmission_grids import awkward_grid


def allocate(name, scenario=None, **options):
    return gridbee.solve("facts", STUDIES[name].case, STUDIES[name].scenario | (scenario or {}), **options)


def places(result):
    return [(device["type"], device.get("bus", device.get("branch"))) for device in result.solution["devices"]]


@pytest.mark.parametrize(
    ("name", "sizing", "costs"),
    [
        ("S1", "rated", {0: 7889.07, 3: 7889.07}),
        ("S2", "rated", {0: 11237.91, 1: 11236.85, 2: 11236.85}),
        ("S4", "rated", {3: 9089.81}),
        ("S5", "rated", {1: 14307.79, 2: 14307.79}),
        ("S6", "rated", {1: 13596.28, 2: 13594.45, 3: 13594.45}),
        ("S2", "operating", {1: 11234.92, 2: 11234.62}),
        ("S4", "operating", {1: 9089.76, 2: 9089.75}),
        ("S5", "operating", {1: 14307.79, 2: 14306.29}),
        ("S6", "operating", {1: 13596.28, 2: 13592.44, 3: 13592.33}),
        ("30-bus x1.30", "rated", {2: 822.81, 12: 815.53}),
        ("30-bus x1.735", "rated", {0: 1221.71}),
    ],
)
def test_reference_costs(name, sizing, costs):
    for most, cost in costs.items():
        result = allocate(name, {"max_devices": most, "tcsc_sizing": sizing})
        assert (result.feasible, result.verified) == (True, True)
        assert result.objective == pytest.approx(cost, abs=0.01)
        assert len(places(result)) <= most


def test_no_device_pays_is_an_answer():
    result = allocate("S1")
    assert (places(result), result.details["saving_per_year"]) == ([], pytest.approx(0, abs=0.1))
    assert result.summary.startswith("No device pays")


@pytest.mark.parametrize(("name", "share"), [("S3", 0.92931), ("S5", 0.97576), ("S6", 0.97792)])
def test_an_infeasible_scenario_has_no_cost_but_its_limits_and_largest_load(name, share):
    result = allocate(name, {"max_devices": 0})
    assert (result.status, result.objective, result.initial_objective) == ("no feasible point found", None, None)
    assert {violation.kind for violation in result.violations} <= {"rating", "voltage"}
    assert result.violations
    assert result.details["max_load_share_without_devices"] == pytest.approx(share, abs=1e-5)


def test_no_saving_is_claimed_against_an_infeasible_scenario():
    result = allocate("S6")
    assert result.feasible
    assert result.initial_objective is result.details["saving_per_year"] is result.details["payback_years"] is None
    assert 13055.58 < result.lower_bound < 13592.33  # above lossless dispatch, and below the cheapest known devices
    assert not allocate("S3").feasible


def test_too_little_generation_is_a_proof():
    result = gridbee.solve("facts", "ieee9", {"generators_out": [1, 2]})
    assert (result.status, result.violations[0].kind, result.objective) == ("proven infeasible", "capacity", None)


def test_a_solve_that_fails_is_never_a_cost(monkeypatch):
    monkeypatch.setitem(ipopt.USUAL, "max_iter", 3)
    result = allocate("S2", {"max_devices": 1})
    assert (result.objective, result.initial_objective) == (None, None)
    assert result.violations[0].kind == "numerical failure"


def test_a_feasible_present_state_is_the_answer_if_the_solver_fails(monkeypatch):
    monkeypatch.setitem(ipopt.USUAL, "max_iter", 3)
    result = gridbee.solve("facts", "ieee9", {"max_devices": 0})
    assert (result.status, result.verified, result.details["actions"]) == ("best found", True, [])
    assert "IPOPT failed" in result.notes[0]


def test_exact_enumerates_where_it_can_and_says_when_it_cannot():
    result = allocate("S6", {"max_devices": 2}, method="exact")
    assert (result.status, places(result)) == ("local optimum", [("svc", 9), ("tcsc", 9)])
    assert result.evaluations > 100
    refused = allocate("30-bus x1.03", {"max_devices": 6}, method="exact")
    assert refused.status == "best found"
    assert "not affordable" in refused.notes[0]


def test_types_places_and_prices_steer_the_answer():
    assert places(allocate("S2", {"types": ["tcsc", "tcpst"]})) == []
    assert places(allocate("S2", {"fixed_charge": 200_000})) == []
    assert places(allocate("S2", {"svc_price": (0, 0, 1), "svc_buses": [7], "types": "svc"})) == [("svc", 7)]
    shifted = allocate("30-bus x1.03", {"types": "tcpst", "tcpst_price": 1, "max_devices": 1})
    assert (shifted.verified, places(shifted)[0][0]) == (True, "tcpst")
    assert shifted.objective < shifted.initial_objective - 1


@pytest.mark.parametrize("method", OPTIMIZERS)
def test_every_guided_optimizer_finds_the_single_device(method):
    result = allocate("S6", {"max_devices": 1}, method=method, budget=150)
    assert (result.verified, places(result)) == (True, [("svc", 9)])


@pytest.mark.parametrize("method", ["bees", "ga"])
def test_the_papers_search_chooses_settings_too_and_repeats(method):
    options = {"method": method, "moves": "plain", "budget": 60, "seed": 1, "parameters": {"preset": "paper"}}
    first, again = (allocate("S6", {"max_devices": 1, "svc_buses": [9], "types": "svc"}, **options) for _ in range(2))
    assert (first.verified, first.evaluations, first.solution) == (True, 60, again.solution)
    assert 13596.28 < first.objective < 13610
    assert first.parameters.get("n", first.parameters.get("population")) == {"bees": 90, "ga": 135}[method]


def test_a_spent_budget_or_clock_leaves_the_best_so_far(capfd):
    assert allocate("S2", budget=2).evaluations == 2
    hurried = allocate("S2", time_limit_s=1e-6)
    assert (hurried.evaluations, hurried.objective) == (1, pytest.approx(11237.91, abs=0.01))
    assert "time limit" in hurried.notes[0]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("sizing", ["rated", "operating"])
def test_an_awkward_grid_with_cheap_devices(sizing):
    cheap = {"svc_price": (0, 0, 1), "tcsc_price": (0, 0, 5), "tcpst_price": 0.05, "tcsc_sizing": sizing}
    result = gridbee.solve("facts", awkward_grid(), cheap | {"max_devices": 5})
    assert (result.feasible, result.verified) == (True, True)
    assert len({kind for kind, _ in places(result)}) > 1
    assert result.lower_bound < result.objective < result.initial_objective
