"""What may switch, limits that were already broken, doing nothing, and what an infeasible answer advises."""

import numpy as np
import pandapower as pp
import pytest

import gridbee
from gridbee.model.result import NEXT_STEPS
from gridbee.optimizers.registry import OPTIMIZERS
from gridbee.problems.reconfiguration.scenario import ReconfigurationScenario
from tests.switched_nets import add_bus, add_cable, ring_below
from tests.utility_nets import exported, loss_mw, read

TOLERATE = {"existing_violations": "tolerate"}


def solve(grid, scenario=None, **options):
    return gridbee.solve("reconfiguration", grid, scenario, **options)


@pytest.fixture(scope="module")
def overloaded():
    """Its transformer is at 100.6 %."""
    return read(ring_below((24.5, 4), (0.2, 0.1)))


@pytest.fixture(scope="module")
def only_the_tie():
    net = pp.create_empty_network()
    source, middle, end = add_bus(net, 20), add_bus(net, 20), add_bus(net, 20, 4, 1)
    pp.create_ext_grid(net, source)
    add_cable(net, source, middle, switches=0)
    add_cable(net, middle, end, switches=0)
    add_cable(net, source, end, closed=False)
    return read(net)


@pytest.mark.parametrize(
    ("given", "kept"),
    [("ALL", "all"), (["file"], "file"), ("7, trafo 0", (7, "trafo 0")), (7, (7,)), ("file,9", ("file", 9)), ([], ())],
)
def test_switchable_takes_a_word_or_a_list_and_survives_json(given, kept):
    scenario = ReconfigurationScenario.of({"switchable": given})
    assert scenario.switchable == kept
    assert ReconfigurationScenario.of(scenario.to_dict()) == scenario


def test_only_the_listed_branches_change():
    result = solve("feeder33", {"switchable": [8, 35]})
    assert (result.details["to_open"], result.details["to_close"]) == ([8], [35])
    assert (result.objective, result.status) == (pytest.approx(153.493, abs=1e-3), "proven optimal")
    with pytest.raises(gridbee.InputError, match="no branch every"):
        solve("feeder33", {"switchable": "every"})


def test_one_configuration_is_called_that_and_every_line_is_offered(only_the_tie):
    result = solve(only_the_tie)
    assert (result.status, result.details["actions"], result.details["can_switch_all"]) == ("proven optimal", [], True)
    for words in ("Only 1 of the 3 feeder lines", "Only one radial configuration exists", "--switchable all"):
        assert words in result.notes[0]
    freed = solve(only_the_tie, {"switchable": "all"})
    assert freed.objective == pytest.approx(1000 * loss_mw(exported(only_the_tie, freed)))
    assert freed.objective < result.objective / 2
    assert freed.details["actions"][1]["text"].endswith("The case gives it no switch.")


def test_restoration_tolerates_a_transformer_that_was_overloaded_before(overloaded):
    result = solve(overloaded, {"outages": [1]})
    assert (result.status, result.solution["unserved_kw"]) == ("proven optimal", 0)
    [action] = result.details["actions"]
    assert action == {
        "kind": "switch",
        "element": 2,
        "before": "open",
        "after": "closed",
        "unit": "",
        "text": "Close switch 3 on line 2.",
    }
    assert any("already broken" in note and "100.6 %" in note for note in result.notes)
    assert result.after.loading[-1] == pytest.approx(1.006, abs=5e-4)
    solved = exported(overloaded, result)
    loss_mw(solved)
    assert solved.res_trafo.loading_percent[0] == pytest.approx(100.6, abs=0.05)


def test_a_transformer_is_judged_by_its_current():
    net = pp.create_empty_network()
    source, near, terminal, end = add_bus(net, 20), add_bus(net, 20), add_bus(net, 0.4), add_bus(net, 0.4, 0.35, 0.145)
    pp.create_ext_grid(net, source, 0.96)
    pp.create_line(net, source, near, 5, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_line(net, terminal, end, 0.01, "NAYY 4x150 SE", parallel=3)
    pp.create_switch(net, source, pp.create_line(net, source, near, 6, "NA2XS2Y 1x95 RM/25 12/20 kV"), "l", False)
    pp.create_transformer(net, near, terminal, "0.4 MVA 20/0.4 kV")
    loss_mw(net)
    result = solve(read(net))
    [broken] = result.violations
    assert (result.status, broken.kind, broken.element) == ("proven infeasible", "current", "trafo 0")
    assert result.after.flow_mva[-1] < 0.4
    assert 100 * broken.value / broken.limit == pytest.approx(net.res_trafo.loading_percent[0])


@pytest.mark.parametrize("scenario", [TOLERATE, {"rating_factor": 1.02}])
def test_every_study_tolerates_and_scales_ratings(overloaded, scenario):
    refused, result = solve(overloaded), solve(overloaded, scenario)
    assert (refused.status, refused.details["can_tolerate"]) == ("proven infeasible", True)
    assert (result.status, result.details["to_open"]) == ("proven optimal", [1])
    assert gridbee.check("reconfiguration", overloaded, result.solution, scenario).feasible
    for study in (gridbee.pareto_front, gridbee.loss_by_operations):
        assert study(overloaded, scenario).feasible
        assert NEXT_STEPS in study(overloaded).summary
    assert gridbee.switching_plan(overloaded, result.solution, scenario).feasible
    assert not gridbee.switching_plan(overloaded, result.solution).feasible


def test_the_table_of_outages_tolerates_unless_told_to_repair(overloaded):
    assert gridbee.restoration_table(overloaded).feasible
    assert not gridbee.restoration_table(overloaded, {"existing_violations": "repair"}).feasible


def test_a_tolerated_limit_may_not_get_worse():
    scenario = {"v_min": 0.95, **TOLERATE}
    assert gridbee.check("reconfiguration", "feeder33", {"open_branches": [33, 34, 35, 36, 37]}, scenario).feasible
    worse = gridbee.check("reconfiguration", "feeder33", {"open_branches": [22, 33, 34, 35, 36]}, scenario)
    assert (worse.violations[0].kind, worse.violations[0].limit) == ("voltage", 0.95)


def test_a_profile_is_tolerated_in_its_extreme_periods(overloaded):
    scenario = {"profile": {"load": [0.5, 1.1, 0.8]}}
    assert not solve(overloaded, scenario).feasible
    result = solve(overloaded, scenario | TOLERATE)
    assert (result.status, result.verified) == ("proven optimal", True)


def test_an_overload_that_the_outage_causes_is_not_tolerated_and_sheds_no_substation():
    result = solve(read(ring_below((28, 4), (1, 3), transformers=2)), {"outages": ["trafo 0"]})
    assert (result.status, result.violations[0].element) == ("proven infeasible", "trafo 1")
    assert (result.solution["unserved_kw"], result.details["can_tolerate"]) == (0, False)
    assert result.notes[-1].startswith(NEXT_STEPS)


def test_serving_less_than_the_outage_leaves_is_infeasible():
    result = gridbee.check("reconfiguration", "feeder33", {"open_branches": [1, 33, 34, 35, 36]}, {"outages": [37]})
    assert (result.feasible, result.violations[0].value, result.violations[0].limit) == (False, 3715, 0)


@pytest.mark.parametrize("method", ["auto", "exact", *OPTIMIZERS])
def test_no_method_is_worse_than_doing_nothing(method):
    feeder = gridbee.load("feeder33")
    at_its_best = feeder.with_branches(closed=~feeder.branches.mask([7, 9, 14, 32, 37]))
    assert solve(at_its_best, method=method, budget=2).details["actions"] == []
    # No configuration picks up all of the 3,255 kW that this outage interrupts.
    restored = solve(feeder, {"outages": [2]}, method=method, budget=30)
    assert (restored.feasible, restored.verified) == (True, True)
    assert restored.solution["unserved_kw"] <= 3255


def test_a_closed_ring_is_opened_with_a_warning_unless_it_is_tolerated():
    net = ring_below((1, 0), (1, 3))
    net.switch["closed"] = True
    grid = read(net)
    opened, kept = solve(grid), solve(grid, TOLERATE)
    assert (opened.details["to_open"], opened.objective > opened.initial_objective) == ([1], True)
    assert any("is within its limits but is not radial" in note for note in opened.notes)
    assert (kept.status, kept.details["actions"]) == ("proven optimal", [])
    assert kept.objective == pytest.approx(1000 * loss_mw(net))


def test_a_tolerated_ring_does_not_allow_new_ones():
    feeder = gridbee.load("feeder33")
    grid = feeder.with_branches(closed=feeder.branches.closed | (np.arange(37) == 33))
    assert gridbee.check("reconfiguration", grid, {"open_branches": [33, 35, 36, 37]}, TOLERATE).feasible
    [loop] = gridbee.check("reconfiguration", grid, {"open_branches": [33, 35, 36]}, TOLERATE).violations
    assert (loop.kind, loop.element) == ("loop", 37)


@pytest.mark.parametrize(
    ("scenario", "flag"),
    [
        ({"v_min": 0.95}, "--v-min"),
        ({"v_min": 0.93, "max_switching": 0}, "--max-switching"),
        ({"v_min": 0.93, "locks": [33, 34, 35, 36, 37]}, "--lock"),
        ({"v_min": 0.93, "switchable": [33]}, "--switchable all"),
        ({"load_scale": 9}, "--load-scale"),
    ],
)
@pytest.mark.parametrize("method", ["auto", "bees"])
def test_an_infeasible_answer_ends_with_what_to_try(scenario, flag, method):
    result = solve("feeder33", scenario, method=method, budget=200)
    assert not result.feasible
    assert result.notes[-1].startswith(NEXT_STEPS)
    assert flag in result.notes[-1]
