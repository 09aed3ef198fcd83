"""What the four tools are for."""

from importlib import import_module

import streamlit as st

from gridbee.problems.registry import PROBLEMS, about
from pages.parts.background import warm_up_once
from pages.parts.frame import PAGES, page

with page("Gridbee"):
    st.write(
        "Four power-system questions, answered in seconds on a standard case or your own grid. "
        "Every answer is recomputed independently, and says how far it can be from the optimum."
    )
    cells = [cell for _ in PROBLEMS[::2] for cell in st.columns(2, border=True)]
    for cell, link, name in zip(cells, PAGES[1:], PROBLEMS, strict=False):
        cell.subheader(about(name).question, anchor=False)
        cell.write(about(name).purpose)
        cell.page_link(link.script, label=f"**{link.title}** →", icon=link.icon)
    st.caption(
        "Gridbee grew from five papers on the Bees Algorithm and particle swarms. "
        "Papers reruns their experiments; Saved runs opens an answer that you or a colleague downloaded."
    )
    # The solvers load while the visitor reads, so that the first tool opens sooner.
    warm_up_once(PROBLEMS[0], "auto")
    import_module("gridbee.network.verification.net")
