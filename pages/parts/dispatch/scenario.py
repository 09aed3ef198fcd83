"""The demand and the reserve, in the sidebar."""

import math
from functools import partial

import streamlit as st

from gridbee.model.fleet import Fleet
from gridbee.model.plain import digest
from gridbee.problems.dispatch.pasted import read_demand_curve
from gridbee.problems.dispatch.scenario import MAX_MW, DispatchScenario
from pages.parts.link import linked, put_in_link

ONE_HOUR, SEVERAL_HOURS = "One hour", "Several hours"
_SAMPLE_SHAPE = (1.0, 0.97, 0.92, 0.88, 0.9, 0.96)
_SLIDER_MARGIN = 0.05  # the slider goes beyond the fleet's range, so that a user can see which limits bind


def pick_scenario(case: Fleet, edited: Fleet) -> DispatchScenario:
    """The widgets are keyed by the unedited `case`, so their values survive edits to its units."""
    least, most = case.deliverable_mw
    own = case.demand_mw or (float(max(0, round((least + most) / 2))),)
    key = digest(case)
    start = (st.session_state.setdefault("linked_fleet", key) == key and _linked_demand()) or own
    with st.sidebar:
        periods = (ONE_HOUR, SEVERAL_HOURS)
        period = st.radio("Period", periods, int(len(start) > 1), horizontal=True, key=f"period:{key}")
        demand_mw = (_one_hour(edited, start[0], key),) if period == ONE_HOUR else _several_hours(edited, start, key)
        reserve_mw = st.number_input(
            "Spinning reserve, MW", 0.0, MAX_MW, 0.0, 10.0, "%g", key="reserve", bind="query-params"
        )
    put_in_link("demand", None if demand_mw == own else demand_mw)
    return DispatchScenario(demand_mw=demand_mw, reserve_mw=reserve_mw)


def _linked_demand() -> tuple[float, ...]:
    values = linked("demand") if isinstance(linked("demand"), list) else [linked("demand")]
    is_sound = all(isinstance(value, int | float) and 0 <= value <= MAX_MW for value in values)
    return tuple(map(float, values)) if is_sound else ()


def _one_hour(fleet: Fleet, start_mw: float, case_key: str) -> float:
    """A slider to explore with, and a box for an exact figure. Each follows the other."""
    kept, slid, typed = (f"{name}:{case_key}" for name in ("demand", "slid", "typed"))
    demand_mw = float(st.session_state.setdefault(kept, start_mw))
    least, most = fleet.deliverable_mw
    margin = _SLIDER_MARGIN * max(most - least, 1)
    low, high = float(max(0, math.floor(least - margin))), float(max(1, math.ceil(most + margin)))
    st.session_state[slid], st.session_state[typed] = min(max(demand_mw, low), high), demand_mw
    step = 1.0 if high - low > 100 else 0.1
    st.slider("Demand, MW", low, high, step=step, format="%g", key=slid, on_change=partial(_copy, slid, kept))
    st.number_input(
        "Exact demand, MW",
        0.0,
        MAX_MW,
        step=10 * step,
        format="%g",
        key=typed,
        on_change=partial(_copy, typed, kept),
        label_visibility="collapsed",
    )
    st.caption(f"The units can meet {max(least, 0):,.6g} to {most:,.6g} MW.")
    return demand_mw


def _copy(source: str, target: str) -> None:
    st.session_state[target] = st.session_state[source]


def _several_hours(fleet: Fleet, start_mw: tuple[float, ...], case_key: str) -> tuple[float, ...]:
    least, _ = fleet.deliverable_mw
    sample = (
        start_mw if len(start_mw) > 1 else [round(least + (start_mw[0] - least) * share) for share in _SAMPLE_SHAPE]
    )
    typed = st.text_area(
        "Demand in each hour, MW",
        " ".join(f"{demand:.12g}" for demand in sample),
        key=f"curve:{case_key}",
        help="Type the hours in order, or paste a row or a column from a spreadsheet. Ramp limits link the hours.",
    )
    return read_demand_curve(typed)
