"""What the four tools are for."""

from importlib import import_module

import streamlit as st

from pages.parts.background import warm_up_once
from pages.parts.frame import PAGES, page

TOOLS = (
    (
        "Which switches should be open?",
        "Cut a distribution feeder's loss, plan the switching, and restore supply after an outage.",
    ),
    (
        "How much should each unit generate?",
        "Meet demand at least cost, with valve points, several fuels, ramps, forbidden zones and losses.",
    ),
    (
        "Where should voltages, taps and shunts be set?",
        "Cut a transmission grid's loss while every voltage and every generator stays within its limits.",
    ),
    (
        "Which devices, where, and do they pay?",
        "Place and size SVCs, series compensators and phase shifters over an AC optimal power flow.",
    ),
)

with page("Gridbee"):
    st.write(
        "Four power-system questions, answered in seconds on a standard case or your own grid. "
        "Every answer is recomputed independently, and says how far it can be from the optimum."
    )
    cells = [*st.columns(2, border=True), *st.columns(2, border=True)]
    for cell, link, (question, purpose) in zip(cells, PAGES[1:], TOOLS, strict=False):
        cell.subheader(question, anchor=False)
        cell.write(purpose)
        cell.page_link(link.script, label=f"**{link.title}** →", icon=link.icon)
    st.caption(
        "Gridbee grew from five papers on the Bees Algorithm and particle swarms. "
        "Papers reruns their experiments; Saved runs opens an answer that you or a colleague downloaded."
    )
    # While the visitor reads, so that the first tool opens sooner.
    warm_up_once("reconfiguration", "auto")
    import_module("gridbee.flow.net")
