"""The tabs that turn a feeder's optimum into a decision: the plan, trade-offs and outages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from gridbee.model.grid import Grid
from gridbee.model.listing import Listing
from gridbee.model.result import Result
from gridbee.model.types import Json
from gridbee.problems.reconfiguration.decisions.figures import AXES, operations_chart, pareto_chart
from gridbee.problems.reconfiguration.decisions.plan import switching_plan
from gridbee.problems.reconfiguration.decisions.restoration import restoration_table
from gridbee.problems.reconfiguration.decisions.trade_offs import loss_by_operations, pareto_front
from gridbee.problems.reconfiguration.scenario import ReconfigurationScenario
from pages.parts.background import run_button
from pages.parts.downloads import download_table
from pages.parts.frame import show_chart
from pages.parts.reconfiguration.view import clicked_row, show_configuration
from pages.parts.settings import limits
from pages.parts.text import plain, show_table


def plan_tab(case: Grid, scenario: ReconfigurationScenario, shown: Result) -> None:
    if not (shown.details["to_open"] or shown.details["to_close"]):
        st.caption("Optimize first, or switch by hand. The plan then leads from the initial state to the one shown.")
        return
    st.caption("From the initial state to the one shown above. Each tie closes before a branch on its loop opens.")
    done = run_button("plan", "Make the plan", switching_plan, case, shown.solution, scenario)
    if done is not None and not done.is_stale:
        plan: Listing = done.value
        (st.success if plan.feasible else st.warning)(plain(plan.summary))
        table = plan.table()
        table = table.drop(columns=[name for name in ("switches", "unserved_kw") if not table[name].astype(bool).any()])
        show_table(table)
        download_table("Checklist (CSV)", f"{case.name}-switching-plan", table.assign(done="", time="", by=""))


def trade_offs_tab(case: Grid, scenario: ReconfigurationScenario) -> None:
    question = st.radio(
        "Trade-off",
        ("Loss against operations", "All four objectives"),
        horizontal=True,
        label_visibility="collapsed",
        key="trade-off",
        persist_state="page",
    )
    if question == "Loss against operations":
        listing = _listing(
            "operations", "Find the least loss for each number of operations", loss_by_operations, case, scenario
        )
        figure = None if listing is None else operations_chart(listing)
    else:
        listing = _listing("pareto", "Find the Pareto front", pareto_front, case, scenario)
        figure = None if listing is None or not listing.rows else pareto_chart(listing, *_axes())
    if listing is not None and figure is not None:
        row = clicked_row(
            show_chart(figure, f"points:{question}", on_select="rerun", selection_mode="points"), len(listing.rows)
        )
        _show_chosen(
            case, scenario, None if row is None else listing.rows[row], "Click a point to see its configuration."
        )
        with st.expander("Table"):
            show_table(listing.table())
        download_table("Table (CSV)", f"{case.name}-trade-offs", listing.table())


def outages_tab(case: Grid, scenario: ReconfigurationScenario) -> None:
    st.caption(
        "Each outage strikes the initial configuration. `feasible` means that what has supply is within limits, "
        "apart from limits that were already broken, and that no less load is served than without switching. "
        "For outages of your own choice, take branches out under Limits and outages, and click Optimize."
    )
    priority = st.radio(
        "Serve the most load, and then with the least",
        ("operations", "loss"),
        horizontal=True,
        key="then",
        persist_state="page",
    )
    scenario = replace(scenario, priority=priority, weights=(1, 0, 0, 0))  # type: ignore[arg-type]
    listing = _listing("outages", "Restore after every single outage", restoration_table, case, scenario)
    if listing is not None and listing.rows:
        picked = show_table(listing.table(), key="outage-rows", on_select="rerun", selection_mode="single-row")
        rows = [listing.rows[row] for row in picked["selection"]["rows"] if row < len(listing.rows)]
        if rows:
            scenario = replace(scenario, outages=(*scenario.outages, rows[0]["outage"]))
        _show_chosen(case, scenario, rows[0] if rows else None, "Tick a row to see that restoration.")
        download_table("Table (CSV)", f"{case.name}-outages", listing.table())


def _listing(key: str, label: str, study: Callable[..., Listing], case: Grid, scenario: Any) -> Listing | None:
    done = run_button(key, label, study, case, scenario, time_limit_s=limits().time_limit_s)
    if done is None or done.is_stale:
        return None
    listing: Listing = done.value
    st.markdown(f"**{plain(listing.summary)}**")
    return listing


def _axes() -> tuple[str, str]:
    with st.container(horizontal=True):
        pick = partial(st.selectbox, options=list(AXES), format_func=AXES.__getitem__, width=240, persist_state="page")
        return str(pick("Across", index=0, key="across")), str(pick("Up", index=1, key="up"))


def _show_chosen(case: Grid, scenario: ReconfigurationScenario, row: Json | None, hint: str) -> None:
    if row is None:
        st.caption(hint)
    else:
        show_configuration(case, scenario, row["solution"])
