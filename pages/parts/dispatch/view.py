"""A dispatch's figures and charts, and the tabs of the dispatch page."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from gridbee.model.fleet import Fleet
from gridbee.model.result import Status
from gridbee.problems.dispatch.decisions import check_pasted, cost_against_demand
from gridbee.problems.dispatch.figures import (
    MAX_CURVES,
    cost_curves,
    demand_chart,
    outputs_chart,
    result_tables,
    schedule_chart,
    schedule_of,
    unit_table,
)
from gridbee.problems.dispatch.scenario import DispatchScenario
from gridbee.problems.dispatch.types import DispatchResult
from pages.parts.background import run_button
from pages.parts.frame import show_chart
from pages.parts.text import plain, show_table


def show_dispatch(fleet: Fleet, demand_mw: tuple[float, ...], answer: DispatchResult | None) -> None:
    """Without an answer, only the fleet's limits or the demand curve are drawn."""
    schedule = None if answer is None else schedule_of(answer)
    if answer is not None and answer.feasible:
        _show_figures(answer)
    elif answer is not None:
        st.caption("This is the dispatch with the least violation.")
    show_chart(outputs_chart(fleet, schedule) if len(demand_mw) == 1 else schedule_chart(fleet, demand_mw, schedule))


def _show_figures(result: DispatchResult) -> None:
    details, is_one_hour = result.details, len(schedule_of(result)) == 1
    cost, loss, marginal, gap = st.columns(4)
    _metric(cost, "Cost", f"{result.objective:,.2f} {result.unit}")
    _metric(loss, "Loss", f"{np.sum(details['loss_mw']):,.2f} {'MW' if is_one_hour else 'MWh'}")
    prices = [price for price in np.array(details["marginal_cost"], ndmin=1) if price is not None]
    _metric(
        marginal,
        "Marginal cost" if is_one_hour else "Highest marginal cost",
        f"{max(prices):,.3f} $/MWh" if prices else "none",
        "What a little more demand would cost, from the cheapest unit that can raise its output. "
        "Just below a valve point it can be near zero, or negative.",
    )
    share = "no bound" if result.gap is None else f"{100 * result.gap:.3f} %"
    _metric(gap, "Gap", share, "The most that the cost can be above the optimum. Only auto and exact give a bound.")


def _metric(cell: DeltaGenerator, label: str, value: str, meaning: str | None = None) -> None:
    cell.metric(label, value.replace("$", r"\$"), help=meaning)


def _pick_hour(hours: int) -> int:
    return st.slider("Hour", 1, hours, key=f"hour:{hours}", persist_state="page") - 1 if hours > 1 else 0


def outputs_tab(fleet: Fleet, answer: DispatchResult | None) -> None:
    if answer is None:
        st.caption("After Optimize, each unit's output, fuel and cost are listed here.")
        return
    schedule = schedule_of(answer)
    hour = _pick_hour(len(schedule))
    if len(schedule) > 1:
        show_chart(outputs_chart(fleet, schedule, hour))
    show_table(unit_table(fleet, schedule, hour))
    for title, table in result_tables(fleet, answer).items():
        if title != "Units":
            with st.expander(title):
                show_table(table)


def curves_tab(fleet: Fleet, answer: DispatchResult | None) -> None:
    by_text = {str(key): unit for unit, key in enumerate(fleet.units.ids)}
    every = "all" if len(by_text) <= MAX_CURVES else f"the first {MAX_CURVES}"
    chosen = st.multiselect("Units drawn", list(by_text), placeholder=every, key="curves", persist_state="page")
    schedule = None if answer is None else schedule_of(answer)
    outputs = None if schedule is None else schedule[_pick_hour(len(schedule))]
    show_chart(cost_curves(fleet, outputs, [by_text[name] for name in chosen if name in by_text]))


def demand_tab(fleet: Fleet, scenario: DispatchScenario) -> None:
    st.caption("One hour's least cost at every demand that the units can meet. Gaps mark demands that cannot be met.")
    finished = run_button("demands", "Trace the cost", cost_against_demand, fleet, replace(scenario, demand_mw=None))
    if finished is not None and not finished.is_stale:
        demand_mw = scenario.apply(fleet).demand_mw
        show_chart(demand_chart(finished.value, demand_mw[0] if len(demand_mw) == 1 else None))


def check_tab(fleet: Fleet, scenario: DispatchScenario) -> None:
    hours = len(scenario.apply(fleet).demand_mw)
    pasted = st.text_area(
        "Outputs in MW, from a paper or a spreadsheet",
        placeholder=f"{len(fleet.units)} numbers in the order of the units, or a table that names them"
        + (f", for each of {hours} hours" if hours > 1 else ""),
        key="pasted",
        persist_state="page",
    )
    finished = run_button("check", "Check", check_pasted, fleet, scenario, pasted)
    if finished is not None and not finished.is_stale:
        _show_check(fleet, *finished.value)


def _show_check(fleet: Fleet, checked: DispatchResult, best: DispatchResult) -> None:
    (st.success if checked.feasible else st.warning)(plain(checked.summary))
    cost, imbalance, loss, distance = st.columns(4)
    imbalances, schedule = np.atleast_1d(checked.details["imbalance_mw"]), schedule_of(checked)
    _metric(cost, "True cost", f"{checked.objective:,.2f} {checked.unit}")
    worst_mw = max(imbalances, key=abs)
    _metric(imbalance, "Imbalance", f"{worst_mw:+,.6f} MW", "Generation less demand and loss, in the worst hour.")
    _metric(loss, "Loss", f"{np.sum(checked.details['loss_mw']):,.3f} {'MW' if len(schedule) == 1 else 'MWh'}")
    if best.feasible and best.objective is not None and checked.objective is not None:
        target = "the optimum" if best.status == Status.PROVEN_OPTIMAL else "the best found"
        _metric(distance, f"From {target}", f"{checked.objective - best.objective:+,.2f} {best.unit}")
        cheaper = not checked.feasible and checked.objective < best.objective
        why = " The pasted figures cost less, but violate a limit." if cheaper else ""
        st.caption(plain(f"{target.capitalize()} costs {best.objective:,.2f} {best.unit}.{why}"))
    else:
        st.caption(plain(f"No dispatch meets this demand: {best.status}."))
    if checked.violations:
        show_table(pd.DataFrame({"Violation": [violation.message for violation in checked.violations]}))
    demand_mw = np.atleast_1d(checked.details["demand_mw"]).tolist()
    is_one_hour = len(schedule) == 1
    show_chart(outputs_chart(fleet, schedule) if is_one_hour else schedule_chart(fleet, demand_mw, schedule), "checked")
