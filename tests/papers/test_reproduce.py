import json
from dataclasses import replace

import pytest

import gridbee
from gridbee.optimizers.clock import Cancelled
from gridbee.papers.differences import differences
from gridbee.papers.effort import Means
from gridbee.papers.figures import experiment_chart
from gridbee.papers.published.catalogue import PAPERS
from gridbee.papers.reproduce import reproduce_with
from gridbee.papers.tables import flat_table, overview_table, rows_table


@pytest.fixture(scope="module")
def reproduction():
    """All five with a token effort, on which only the reruns depend, and one FACTS experiment of each kind."""
    sample = tuple(PAPERS["idris"].experiments[number] for number in (0, 2, 5, 6))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(PAPERS, "idris", replace(PAPERS["idris"], experiments=sample))
        return reproduce_with(None, Means(quick=True, most_trials=2, most_budget=3))


def outcome_of(reproduction, name, number):
    return reproduction.papers[list(PAPERS).index(name)].outcomes[number]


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
        ("idris", 0, 7923.63, 7889.07, "over five years"),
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


def test_a_rerun_is_what_compare_gives_with_plain_moves(reproduction):
    same = gridbee.compare(
        "dispatch",
        "ed40",
        methods=["bees", "sa"],
        trials=2,
        budget=3,
        moves="plain",
        parameters={"bees": {"preset": "paper"}},
        workers=1,
    )
    for rerun in outcome_of(reproduction, "tiacharoen", 1).reruns[:2]:
        summary = same.methods[rerun.method]
        assert (rerun.values, rerun.parameters) == (summary.objectives, summary.parameters)


def test_no_rerun_beats_our_best_nor_our_best_its_bound(reproduction):
    for outcome in (outcome for paper in reproduction.papers for outcome in paper.outcomes):
        best = outcome.our_best
        assert all(value >= best.value - 1e-4 for rerun in outcome.reruns for value in rerun.feasible_values)
        assert best.lower_bound is None or best.lower_bound <= best.value


def test_quoted_rows_are_marked_and_not_rerun(reproduction):
    rows = outcome_of(reproduction, "lenin", 0).rows
    assert sum(row.printed.is_quoted and row.rerun is None for row in rows) == 16
    assert ["LM (quoted)", "24.84", "26.41", "29.22"] in [row[:4] for row in rows_table(PAPERS["lenin"], rows)[1]]


def test_every_experiment_makes_its_tables_chart_and_json(reproduction):
    document = json.loads(json.dumps(reproduction.to_dict(), allow_nan=False))
    assert [len(paper["experiments"]) for paper in document["papers"]] == [2, 2, 3, 1, 4]
    experiments = [experiment for each in reproduction.papers for experiment in each.paper.experiments]
    claims = [claim for experiment in experiments for claim in experiment.claims]
    assert flat_table(reproduction)["row"].tolist() == [claim.label for claim in claims]
    for reproduced in reproduction.papers:
        assert all(all(row) for row in overview_table(reproduced)[1])
        for outcome in reproduced.outcomes:
            lines = {trace.x[0] for trace in experiment_chart(reproduced.paper, outcome).data if trace.mode == "lines"}
            assert outcome.our_best.value is None or outcome.our_best.value in lines


def test_workers_change_no_figure(reproduction):
    apart = reproduce_with("lenin", Means(quick=True, workers=2, most_trials=2, most_budget=3))
    assert apart.papers[0].outcomes[0].to_dict() == outcome_of(reproduction, "lenin", 0).to_dict()


def test_a_watcher_hears_where_the_run_is_and_can_cancel_it():
    def cancel(progress):
        raise Cancelled(progress.message)

    with pytest.raises(Cancelled, match="Khalil: 33 buses: 0 of 10 trials"):
        gridbee.reproduce("khalil", quick=True, watcher=cancel)
