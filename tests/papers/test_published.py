import pytest

import gridbee
from gridbee.papers.effort import RerunLimits
from gridbee.papers.published.catalogue import PAPERS, find_paper
from gridbee.problems.registry import build_problem

EXPERIMENTS = [experiment for paper in PAPERS.values() for experiment in paper.experiments]


@pytest.mark.parametrize(
    ("asked", "name"),
    [
        ("Bagheri Tolabi and Moradi", "bagheri"),
        ("bagheri-tolabi-moradi-bees-reconfiguration", "bagheri"),
        ("tolabi", "bagheri"),
        ("b", "bagheri"),
        ("khalil-gorpinich-selective-pso.txt", "khalil"),
        ("k", "khalil"),
        ("tiacharoen-bees-dispatch", "tiacharoen"),
        ("LENIN et al.", "lenin"),
        ("lenin-improved-bees-reactive", "lenin"),
        ("idris-bees-facts", "idris"),
        ("facts", "idris"),
    ],
)
def test_a_paper_answers_to_its_obvious_names(asked, name):
    assert find_paper(asked).name == name


@pytest.mark.parametrize(
    ("asked", "cause"),
    [("pham", "The papers are bagheri"), ("", "no paper"), ("reconfiguration", "several papers: bagheri and khalil")],
)
def test_an_unknown_or_ambiguous_name_is_refused(asked, cause):
    with pytest.raises(gridbee.InputError, match=cause):
        gridbee.reproduce(asked)


@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=lambda experiment: experiment.title)
def test_each_method_has_its_printed_row_and_its_preset(experiment):
    assert [claim.method for claim in experiment.claims if claim.method] == [each.name for each in experiment.methods]
    assert experiment.claims[0].method is not None
    assert experiment.claims[0].solution
    problem = build_problem(experiment.problem, gridbee.load(experiment.case), experiment.scenario)
    assert all(method.preset in (None, *problem.presets(method.name)) for method in experiment.methods)


def test_quick_spends_less_everywhere():
    for experiment in EXPERIMENTS:
        quick, full = (RerunLimits(quick=quick).plan_for(experiment) for quick in (True, False))
        assert quick.budget < full.budget
        assert quick.trials <= full.trials


def test_the_full_run_takes_the_stated_effort_within_a_servers_limits():
    experiment = PAPERS["tiacharoen"].experiments[0]
    assert RerunLimits(quick=False).plan_for(experiment) == (100, 20 + 100 * (10 + 5 * 2 + 14))
    assert RerunLimits(quick=False, max_trials=7, max_budget=900).plan_for(experiment) == (7, 900)
