import json
from dataclasses import replace

import pytest

import gridbee
from gridbee.optimizers.clock import Cancelled
from gridbee.papers.differences import differences
from gridbee.papers.effort import RerunLimits
from gridbee.papers.figures import experiment_chart
from gridbee.papers.published.catalogue import PAPERS
from gridbee.papers.reproduce import reproduce_with
from gridbee.papers.tables import flat_table, overview_table, rows_table
from gridbee.studies.comparison.trials import Task


@pytest.fixture(scope="module")
def reproduction():
    """All five with a token effort, on which only the reruns depend, and one FACTS experiment of each kind."""
    sample = tuple(PAPERS["idris"].experiments[number] for number in (0, 2, 5, 6))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(PAPERS, "idris", replace(PAPERS["idris"], experiments=sample))
        return reproduce_with(None, RerunLimits(quick=True, max_trials=2, max_budget=3))


def outcome_of(reproduction, name, number):
    return next(each for each in reproduction.papers if each.paper.name == name).outcomes[number]


@pytest.mark.parametrize(
    ("name", "number", "recomputed", "our_best", "words"),
    [
        ("bagheri", 0, 139.551, 139.551, "Nara et al. give 146.368 kW"),
        ("bagheri", 1, 142.828, 139.551, "switchings is 8 (printed 6)"),
        ("khalil", 0, 139.551, 139.551, "by 31.1 %, as printed"),
        ("khalil", 1, 99.609, 98.605, "44 % matches the share of the loss that remains"),
        ("tiacharoen", 0, 32716.28, 32704.45, "0.25 MW more than is needed, which rounding alone cannot explain"),
        ("tiacharoen", 1, 121755.41, 121412.54, "223.00 $/h more than printed, too much for rounding"),
        ("tiacharoen", 2, 623.85, 623.81, "623.70 $/h is below the proven optimum of 623.81"),
        ("lenin", 0, 42.344, 23.555, "a load of 1,231.0 MW and the standard case has 1,250.8"),
        ("idris", 0, 7923.63, 7889.07, "stated prices 43.14. The printed total leaves 2.51 for it"),
        ("idris", 1, None, None, "at most 92.9 % of the load"),
        ("idris", 2, None, 13594.45, "12,819.32 $/h is below the lower bound"),
        ("idris", 3, None, 1221.71, "ends within the first population"),
    ],
)
def test_the_figures_and_their_explanations(reproduction, name, number, recomputed, our_best, words):
    outcome = outcome_of(reproduction, name, number)
    assert (outcome.rows[0].recomputed.value, outcome.our_best.value) == pytest.approx((recomputed, our_best), abs=6e-3)
    assert words in " ".join(outcome.differences)


def test_a_sentence_follows_the_figures(reproduction):
    outcome = outcome_of(reproduction, "tiacharoen", 2)
    own = outcome.rows[0]
    honest = replace(own, printed=replace(own.printed, best=own.recomputed.value))
    text = " ".join(differences(PAPERS["tiacharoen"], replace(outcome, rows=(honest, *outcome.rows[1:]))))
    assert "below the proven optimum" not in text
    assert "too much for rounding" not in text
    assert "0.04 $/h above the proven optimum" in text


def test_a_rerun_is_what_compare_gives_with_plain_moves():
    """The budget is large enough for the moves and the paper's parameters to change the result."""
    outcome = outcome_of(reproduce_with("tiacharoen", RerunLimits(quick=True, max_trials=2)), "tiacharoen", 1)

    def objectives(**changes):
        settings = {"methods": ["bees"], "trials": 2, "budget": 1700, "workers": 1}
        as_in_the_paper = {"moves": "plain", "parameters": {"bees": {"preset": "paper"}}}
        return gridbee.compare("dispatch", "ed40", **settings | as_in_the_paper | changes).methods["bees"].objectives

    assert outcome.reruns[0].values == objectives()
    assert outcome.reruns[0].values not in (objectives(moves="guided"), objectives(parameters=None))


def test_the_best_rerun_reaches_the_proven_optimum_and_does_not_pass_it():
    outcome = outcome_of(gridbee.reproduce("khalil", quick=True), "khalil", 0)
    assert outcome.our_best.is_proven
    assert outcome.reruns[0].best == pytest.approx(outcome.our_best.value, abs=1e-6)
    assert outcome.our_best.value == pytest.approx(139.551, abs=1e-3)


def test_a_trial_that_beats_auto_becomes_our_best(monkeypatch):
    monkeypatch.setattr("gridbee.papers.rerun.REFERENCE", Task("ga", 99))
    best = outcome_of(reproduce_with("tiacharoen", RerunLimits(quick=True, max_trials=3)), "tiacharoen", 1)
    assert best.our_best.value == min(rerun.best for rerun in best.reruns)
    assert not best.our_best.is_proven


def test_quoted_rows_are_marked_and_not_rerun(reproduction):
    rows = outcome_of(reproduction, "lenin", 0).rows
    assert sum(row.printed.is_quoted and row.rerun is None for row in rows) == 16
    assert ["LM (quoted)", "24.84", "26.41", "29.22"] in rows_table(PAPERS["lenin"], rows).iloc[
        :, :4
    ].to_numpy().tolist()


def test_every_experiment_makes_its_tables_chart_and_json(reproduction):
    document = json.loads(json.dumps(reproduction.to_dict(), allow_nan=False))
    assert [len(paper["experiments"]) for paper in document["papers"]] == [2, 2, 3, 1, 4]
    experiments = [experiment for each in reproduction.papers for experiment in each.paper.experiments]
    claims = [claim for experiment in experiments for claim in experiment.claims]
    assert flat_table(reproduction)["row"].tolist() == [claim.label for claim in claims]
    for reproduced in reproduction.papers:
        assert (overview_table(reproduced) != "").all(axis=None)
        for outcome in reproduced.outcomes:
            lines = {trace.x[0] for trace in experiment_chart(reproduced.paper, outcome).data if trace.mode == "lines"}
            assert outcome.our_best.value is None or outcome.our_best.value in lines


def test_workers_change_no_figure(reproduction):
    apart = reproduce_with("lenin", RerunLimits(quick=True, workers=2, max_trials=2, max_budget=3))
    assert apart.papers[0].outcomes[0].to_dict() == outcome_of(reproduction, "lenin", 0).to_dict()


def test_a_watcher_hears_where_the_run_is_and_can_cancel_it():
    def cancel(progress):
        raise Cancelled(progress.message)

    with pytest.raises(Cancelled, match="Khalil: 33 buses: 0 of 10 trials"):
        gridbee.reproduce("khalil", quick=True, watcher=cancel)
