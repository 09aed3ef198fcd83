"""What the reactive and the FACTS pages share."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from gridbee.model.result import Result
from gridbee.network.figures.outages import outage_chart, outage_table
from gridbee.studies.screen import screen
from pages.parts.background import run_button
from pages.parts.downloads import download_table
from pages.parts.frame import show_chart
from pages.parts.optimize import Solved
from pages.parts.text import plain, show_table

BEFORE, AFTER = "Before", "After"


def current(solved: Solved | None) -> Result | None:
    """The answer, unless the inputs have changed since."""
    return None if solved is None or solved.is_stale else solved.result


def shows_after(solved: Solved | None) -> bool:
    """Draw the Before/After switch, and return whether it is at After. Each new answer resets it to After."""
    if solved is None or solved.is_stale:
        return False
    if solved.is_new or "side" not in st.session_state:
        st.session_state["side"] = AFTER
    return (
        st.segmented_control("Side", (BEFORE, AFTER), key="side", required=True, label_visibility="collapsed") == AFTER
    )


def show_figure(
    cell: Any, label: str, shape: str, value: float | None, earlier: float | None = None, less_is_better: bool = True
) -> None:
    """Show a value, and its change if there is an earlier one to compare with."""
    if value is None or earlier is None or shape.format(value) == shape.format(earlier):
        cell.metric(label, "none" if value is None else shape.format(value))
        return
    change, colour = shape.replace(":", ":+").format(value - earlier), "inverse" if less_is_better else "normal"
    cell.metric(label, shape.format(value), change, colour, delta_description=f"from {shape.format(earlier)}")


def folded_tables(tables: Mapping[str, pd.DataFrame]) -> None:
    for title, table in tables.items():
        if len(table):
            with st.expander(title):
                show_table(table)


def with_answer(result: Result | None, draw: Callable[[Result], None]) -> Callable[[], None]:
    """A tab that needs an answer."""

    def tab() -> None:
        if result is None:
            st.info("Click Optimize first.")
        else:
            draw(result)

    return tab


def outages_tab(result: Result) -> None:
    st.caption("Each branch is taken out in turn. Every set point stays, and the slack makes up the difference.")
    finished = run_button(f"outages:{result.problem}", "Screen outages", screen, result)
    if finished is None or finished.is_stale:
        return
    screened = finished.value
    (st.info if screened.verified else st.warning)(plain(screened.summary.replace(". ", ".\n")))
    chart, table = outage_chart(screened), outage_table(screened)
    if any(len(bars.x) for bars in chart.data):
        show_chart(chart)
    if len(table):
        show_table(table)
        download_table("Outages (CSV)", f"{result.case}-outages", table)
