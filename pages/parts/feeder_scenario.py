"""The sidebar of the reconfiguration page."""

import streamlit as st

from gridbee.model.grid import Grid
from gridbee.model.scenarios.reconfiguration import ReconfigurationScenario
from pages.parts.network_scenario import load_slider, network_changes, pick_ids

_WEIGHTS = {"Loss": 1.0, "Balance": 0.0, "Voltage": 0.0, "Switching": 0.0}


def pick_scenario(grid: Grid) -> ReconfigurationScenario:
    chosen = {"load_scale": load_slider(), **_limits(grid), **_objective()}
    return ReconfigurationScenario.of(chosen)


def _limits(grid: Grid) -> dict[str, object]:
    with st.sidebar.expander("Limits and outages"):
        changes = network_changes(grid)
        locks = pick_ids("Locked branches", grid.branches, "lock", help="They stay as they are.")
        cap = st.number_input(
            "Most switching operations", 0, 10**6, None, 2, placeholder="no limit", key="most", bind="query-params"
        )
    return changes | {"locks": locks, "max_switching": cap}


def _objective() -> dict[str, object]:
    with st.sidebar.expander("Objective"):
        priority = st.radio(
            "First of all, the least",
            ("loss", "operations"),
            horizontal=True,
            help="After an outage, the load served comes before either.",
            key="first",
            bind="query-params",
        )
        if priority == "operations":
            return {"priority": priority}
        cells = [*st.columns(2), *st.columns(2)]
        weights = [
            cell.number_input(f"{name} weight", 0.0, 1e6, default, 0.1, key=f"w_{name.lower()}", bind="query-params")
            for cell, (name, default) in zip(cells, _WEIGHTS.items(), strict=True)
        ]
        scaling = st.radio(
            "Scaling",
            ("relative", "raw"),
            horizontal=True,
            help="Relative divides each objective by its initial value. Raw adds kW, pu and counts, as the paper does.",
            key="scaling",
            bind="query-params",
        )
        rating_mva = st.number_input(
            "Rating of unrated branches, MVA",
            0.001,
            1e5,
            None,
            placeholder="automatic",
            help="For the balance only. Automatic is the case's largest rating, or 3.3 MVA if it has none.",
            key="rating",
            bind="query-params",
        )
    return {"weights": weights, "scaling": scaling, "balance_rating_mva": rating_mva}
