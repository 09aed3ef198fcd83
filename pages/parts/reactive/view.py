"""The reactive page's figures and diagram, and its tabs for trying settings out."""

import json

import numpy as np
import pandas as pd
import streamlit as st

from gridbee.figures.layout import layout_of
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.plain import digest
from gridbee.model.units import power_format
from gridbee.papers.published import lenin
from gridbee.problems.reactive import presets
from gridbee.problems.reactive.figures import CONTROLS, reactive_diagram, settings_table
from gridbee.problems.reactive.pasted import read_settings
from gridbee.problems.reactive.problem import Reactive
from gridbee.problems.reactive.scenario import ReactiveScenario
from gridbee.problems.reactive.types import ReactiveResult, Solution
from gridbee.studies.solve import check
from pages.parts.frame import show_chart
from pages.parts.memo import remembered
from pages.parts.optimize import show_violations
from pages.parts.text import plain, show_table
from pages.parts.transmission_view import show_figure


def checked(case: Grid, scenario: ReactiveScenario, solution: Solution) -> ReactiveResult:
    return remembered(check, "reactive", case, solution, scenario)


def show_figures(result: ReactiveResult, earlier: ReactiveResult | None) -> None:
    factor, loss_shape = power_format((earlier or result).details["loss_mw"] or result.details["loss_mw"] or 1)

    def figures(own: ReactiveResult) -> tuple[float | None, ...]:
        if own.after is None:
            return None, None, None, len(own.violations)
        v_min_pu = float(np.nanmin(own.after.bus_v_pu))
        return factor * own.after.loss_mw, own.details["voltage_deviation_pu"], v_min_pu, len(own.violations)

    shapes = {
        "Loss": loss_shape,
        "Voltage deviation": "{:.3f} pu",
        "Lowest voltage": "{:.4f} pu",
        "Limits broken": "{:d}",
    }
    compared = figures(earlier) if earlier else (None,) * len(shapes)
    for cell, (label, shape), value, before in zip(
        st.columns(4), shapes.items(), figures(result), compared, strict=True
    ):
        show_figure(cell, label, shape, value, before, less_is_better=label != "Lowest voltage")


def show_network(case: Grid, result: ReactiveResult, key: str, *compared: FlowState | None) -> None:
    show_chart(reactive_diagram(case, result.after, remembered(layout_of, case), *compared), key)


def what_if_tab(problem: Reactive, start: ReactiveResult) -> None:
    """`start` is the answer, or the case as it stands."""
    case, scenario = problem.case, problem.scenario
    table = settings_table(problem.in_operator_terms({}), problem.in_operator_terms(start.solution))
    left, right = st.columns([3, 2])
    with right:
        origin = "the case as it stands" if start.method == "check" else "the answer"
        st.caption(f"Starts from {origin}. Each edit is solved at once.")
        factor = st.slider(
            "Factor on the scenario's load", 0.5, 1.5, 1.0, 0.01, key="what_if_load", persist_state="page"
        )
        in_service = {str(key): key for key in case.branches.ids_at(problem.circuit.grid.branches.closed)}
        out = st.multiselect("Take out branch", in_service, placeholder="none", key="what_if_out", persist_state="page")
    editable = table.drop(columns="before").rename(columns={"after": "setting"}).astype({"element": str})
    edited = left.data_editor(
        editable,
        hide_index=True,
        disabled=("control", "element", "unit"),
        height=230,
        key=f"settings:{digest(case.name, start.solution)}",
    )
    table["after"] = edited["setting"].fillna(table["after"])
    # Unchanged settings are left out, since the case's own may lie between the steps.
    changed = table[(table["after"] - table["before"]).abs() > 1e-9]
    solution = Solution()
    for field, (control, _) in CONTROLS.items():
        solution[field] = {row.element: row.after for row in changed.itertuples() if row.control == control}
    outages = [*scenario.outages, *(in_service[name] for name in out if name in in_service)]
    tried = ReactiveScenario.of(scenario.to_dict() | {"load_scale": scenario.load_scale * factor, "outages": outages})
    result = checked(case, tried, solution)
    show_figures(result, start)
    show_violations(result)
    show_network(case, result, "what_if_network", start.after)


def check_tab(case: Grid, scenario: ReactiveScenario, as_it_stands: ReactiveResult) -> None:
    if presets.fits(case):
        st.button("Paste the paper's Table II", on_click=_paste_table_ii, help="It also turns on the paper's limits.")
    pasted = st.text_area(
        "Settings from a paper or another tool",
        placeholder="V1 1.06\nT4-18 0.98\nQc18 7.2\nor a solution as JSON",
        help="V and a bus; T and a branch, or its two buses; Qc and a bus. What is left out stays as the case has it.",
        height=140,
        key="pasted",
        persist_state="page",
    )
    unit = st.radio("Qc is in", ("MVAr", "pu on 100 MVA"), horizontal=True, key="pasted_unit", persist_state="page")
    if not pasted.strip():
        return
    result = checked(case, scenario, read_settings(pasted, case, shunts_in_pu=unit != "MVAr"))
    (st.success if result.feasible else st.error)(f"**{result.status.capitalize()}.** {plain(result.summary)}")
    if result.violations:
        show_table(pd.DataFrame({"Violation": [violation.message for violation in result.violations]}))
    show_figures(result, as_it_stands)
    show_network(case, result, "checked_network")


def _paste_table_ii() -> None:
    st.session_state["pasted"], st.session_state["paper"] = json.dumps(lenin.TABLE_II), True
