"""Opening a saved run, and repeating it."""

import streamlit as st

from gridbee.files.summary import case_summary
from gridbee.model.options import require
from gridbee.studies.export import result_charts, result_tables
from gridbee.studies.saved_run import SavedRun, read_run
from pages.parts.background import run_button
from pages.parts.downloads import downloads_tab
from pages.parts.frame import guarded, lazy_tabs, page, show_chart
from pages.parts.memo import remembered
from pages.parts.optimize import show_answer
from pages.parts.settings import limits
from pages.parts.text import plain, show_table


def charts_tab(saved: SavedRun) -> None:
    for title, figure in result_charts(saved.case, saved.result).items():
        st.caption(title)
        show_chart(figure)


def tables_tab(saved: SavedRun) -> None:
    for title, table in result_tables(saved.case, saved.result).items():
        st.caption(title)
        show_table(table)
    st.caption("Scenario, parameters and versions")
    st.json(
        {"scenario": saved.result.scenario, "parameters": saved.result.parameters, **saved.versions}, expanded=False
    )


def repeat_tab(saved: SavedRun) -> None:
    old, most = saved.result, limits()
    require((old.budget or 0) <= most.budget, f"Its budget is above this server's limit of {most.budget:,}.")
    limit_s = min(old.time_limit_s or most.time_limit_s, most.time_limit_s)
    again = run_button("repeat", "Repeat the run", SavedRun.repeat, saved, limit_s)
    if again is not None and not again.is_stale:
        st.write("The same solution." if again.value.solution == old.solution else "A different solution.")
        show_answer(again.value)


with page("Saved runs"):
    file = st.file_uploader("A run from a Downloads tab, or from `gridbee solve --out`", width=600)
    with guarded():
        if file is not None:
            st.session_state["saved_run"] = remembered(read_run, file.name, file.getvalue())
    if "saved_run" in st.session_state:
        saved: SavedRun = st.session_state["saved_run"]
        st.caption(plain(f"{saved.result.problem.capitalize()} of {saved.case.name}: {case_summary(saved.case)}"))
        show_answer(saved.result)
        lazy_tabs(
            {
                "Charts": lambda: charts_tab(saved),
                "Tables": lambda: tables_tab(saved),
                "Repeat": lambda: repeat_tab(saved),
                "Downloads": lambda: downloads_tab(saved.case, saved.result),
            }
        )
