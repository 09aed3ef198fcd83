"""The five papers, rerun."""

import json
from collections.abc import Iterable

import pandas as pd
import streamlit as st

from gridbee.papers.effort import RerunLimits
from gridbee.papers.figures import experiment_chart
from gridbee.papers.published.catalogue import PAPERS
from gridbee.papers.published.paper import Experiment, Paper
from gridbee.papers.reproduce import reproduce_with
from gridbee.papers.reproduction import ExperimentRun, Reproduction, Row
from gridbee.papers.tables import (
    flat_table,
    overview_table,
    parameter_lines,
    printed_overview_table,
    rows_table,
)
from pages.parts.background import run_button
from pages.parts.downloads import download, download_table
from pages.parts.frame import page, show_chart
from pages.parts.settings import limits
from pages.parts.text import plain, show_table

EFFORTS = {"quick": "Fewer trials and a smaller budget", "full": "The paper's effort where affordable; takes minutes"}


def choose() -> tuple[Paper, RerunLimits]:
    with st.sidebar:
        name = st.radio(
            "Paper",
            list(PAPERS),
            format_func=str.capitalize,
            captions=[paper.subject for paper in PAPERS.values()],
            key="paper",
            bind="query-params",
        )
        effort = st.radio(
            "Effort", list(EFFORTS), format_func=str.capitalize, captions=list(EFFORTS.values()), key="effort"
        )
    server, quick = limits(), effort == "quick"
    workers = 1 if quick else server.trial_workers
    return PAPERS[name], RerunLimits(quick=quick, workers=workers, max_trials=server.trials, max_budget=server.budget)


def show_whole(table: pd.DataFrame) -> None:
    show_table(table, height="content")


def show_sentences(sentences: Iterable[str]) -> None:
    st.markdown("\n".join(f"- {plain(sentence)}" for sentence in sentences))


def choose_experiment(paper: Paper) -> int:
    titles = [experiment.title for experiment in paper.experiments]
    if len(titles) == 1:
        return 0
    return titles.index(st.selectbox("Experiment", titles, key=f"experiment:{paper.name}", width=400))


def show_outcome(paper: Paper, outcome: ExperimentRun) -> None:
    show_sentences(outcome.differences)
    if outcome.our_best.value is not None:
        show_chart(experiment_chart(paper, outcome))
    show_whole(rows_table(paper, outcome.rows))


def show_reading(paper: Paper, experiment: Experiment, outcome: ExperimentRun | None) -> None:
    with st.expander("How the paper was read and run"):
        show_sentences([*paper.remarks, *experiment.remarks, *(parameter_lines(outcome) if outcome else ())])
        printed = {claim.label: claim.solution for claim in experiment.claims if claim.solution}
        st.caption("The solutions, as `gridbee check` reads them")
        st.json(printed | ({"Our best": outcome.our_best.solution} if outcome else {}), expanded=1)


def show_downloads(paper: Paper, reproduction: Reproduction) -> None:
    with st.container(horizontal=True):
        download_table("Table (CSV)", f"paper-{paper.name}", flat_table(reproduction))
        download("Everything (JSON)", f"paper-{paper.name}.json", lambda: json.dumps(reproduction.to_dict(), indent=2))


def show_printed(paper: Paper) -> None:
    st.caption(plain(f"{paper.figure} in {paper.unit}, as printed. Rerun sets our own figures beside these."))
    show_whole(printed_overview_table(paper))
    experiment = paper.experiments[choose_experiment(paper)]
    show_whole(rows_table(paper, [Row(claim) for claim in experiment.claims]))
    show_reading(paper, experiment, None)


def show_reproduction(paper: Paper, reproduction: Reproduction) -> None:
    (reproduced,) = reproduction.papers
    st.caption(plain(f"{paper.figure} in {paper.unit}. {reproduction.conditions}"))
    show_whole(overview_table(reproduced))
    outcome = reproduced.outcomes[choose_experiment(paper)]
    show_outcome(paper, outcome)
    show_reading(paper, outcome.experiment, outcome)
    show_downloads(paper, reproduction)


with page("Papers"):
    paper, rerun_limits = choose()
    st.markdown(f"**{plain(paper.authors)}**: {plain(paper.title)}")
    finished = run_button(f"paper:{paper.name}", "Rerun", reproduce_with, paper.name, rerun_limits)
    if finished is None:
        show_printed(paper)
    else:
        show_reproduction(paper, finished.value)
