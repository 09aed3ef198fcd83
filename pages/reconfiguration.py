"""Feeder reconfiguration: which switches to open."""

import streamlit as st

from gridbee.figures.common import voltage_profile
from gridbee.model.grid import Grid
from gridbee.problems.reconfiguration.figures import result_tables
from gridbee.problems.reconfiguration.types import ReconfigurationResult
from gridbee.problems.registry import build_problem
from pages.parts.case_picker import pick_case
from pages.parts.compare_tab import compare_tab
from pages.parts.downloads import downloads_tab
from pages.parts.frame import lazy_tabs, page, show_chart
from pages.parts.method_picker import pick_method
from pages.parts.optimize import optimize_button, show_runs
from pages.parts.reconfiguration.decisions import outages_tab, plan_tab, trade_offs_tab
from pages.parts.reconfiguration.profile import profile_tab
from pages.parts.reconfiguration.scenario import offer_every_line, pick_scenario
from pages.parts.reconfiguration.tie_editor import edit_ties
from pages.parts.reconfiguration.view import show_feeder
from pages.parts.text import show_table


def details_tab(case: Grid, shown: ReconfigurationResult) -> None:
    is_changed = shown.details["to_open"] or shown.details["to_close"]
    show_chart(voltage_profile(shown.before, shown.after if is_changed else None))
    for title, table in result_tables(case, shown).items():
        if len(table):
            with st.expander(title, expanded=title == "Switching"):
                show_table(table)


with page("Feeder reconfiguration"):
    case = edit_ties(pick_case("reconfiguration", "feeder33"))
    scenario = pick_scenario(case)
    problem = build_problem("reconfiguration", case, scenario)
    solved = optimize_button(
        problem, pick_method(problem), "Finds the switches to open for the least loss within limits."
    )
    offer_every_line(solved)
    shown = show_feeder(case, scenario, solved)
    answer = (case, shown) if solved is None else (solved.case, solved.result)
    lazy_tabs(
        {
            "Voltages": lambda: details_tab(case, shown),
            "Methods": lambda: show_runs(solved),
            "Switching plan": lambda: plan_tab(case, scenario, shown),
            "Outages": lambda: outages_tab(case, scenario),
            "Trade-offs": lambda: trade_offs_tab(case, scenario),
            "Day or year": lambda: profile_tab(case, scenario),
            "Compare": lambda: compare_tab("reconfiguration", case, scenario),
            "Downloads": lambda: downloads_tab(*answer),
        }
    )
