"""Economic dispatch: how much each unit should generate."""

import streamlit as st

from gridbee.problems.registry import build_problem
from pages.parts.case_picker import pick_case
from pages.parts.compare_tab import compare_tab
from pages.parts.dispatch.editor import edit_fleet
from pages.parts.dispatch.scenario import pick_scenario
from pages.parts.dispatch.view import check_tab, curves_tab, demand_tab, outputs_tab, show_dispatch
from pages.parts.downloads import downloads_tab
from pages.parts.frame import lazy_tabs, page
from pages.parts.method_picker import pick_method
from pages.parts.optimize import Solved, optimize_button, show_runs


def files_tab(solved: Solved | None) -> None:
    if solved is None:
        st.caption("After Optimize, the report, the tables and the saved run are here.")
    else:
        downloads_tab(solved.case, solved.result)


with page("Economic dispatch"):
    case = pick_case("dispatch", "ed15")
    top = st.container()
    with st.expander("Edit the units, zones and losses"):
        fleet, warning = edit_fleet(case)
    with top:
        if warning:
            st.warning(warning)
        scenario = pick_scenario(case, fleet)
        problem = build_problem("dispatch", fleet, scenario)
        solved = optimize_button(problem, pick_method(problem), "Finds the cheapest outputs that meet the demand.")
        answer = None if solved is None or solved.is_stale else solved.result
        show_dispatch(fleet, scenario.apply(fleet).demand_mw, answer)
    lazy_tabs(
        {
            "Outputs": lambda: outputs_tab(fleet, answer),
            "Cost curves": lambda: curves_tab(fleet, answer),
            "Cost against demand": lambda: demand_tab(fleet, scenario),
            "Check a dispatch": lambda: check_tab(fleet, scenario),
            "Methods": lambda: show_runs(solved),
            "Compare": lambda: compare_tab("dispatch", fleet, scenario),
            "Downloads": lambda: files_tab(solved),
        }
    )
