"""Choosing a bundled case, or bringing one's own."""

from functools import partial
from typing import Any

import streamlit as st

from gridbee.files.catalogue import bundled_cases
from gridbee.files.limits import MAX_BUSES, MAX_BYTES, MAX_UNITS
from gridbee.files.load import SUFFIXES, is_table, load_case, read_case
from gridbee.files.summary import case_summary
from gridbee.model.errors import InputError
from gridbee.problems.registry import about as about_problem
from gridbee.problems.registry import build_problem
from gridbee.studies.template import template
from pages.parts.memo import remembered
from pages.parts.network_scenario import forget_ids
from pages.parts.text import bullets, plain

YOURS = "your upload"


def pick_case(problem: str, default: str) -> Any:
    """Show the case picker in the sidebar. An upload is private to its visitor, and is kept if a later one fails."""
    names = [name for name, case in bundled_cases().items() if problem in case.problems]
    uploaded = st.session_state.get(f"upload:{problem}")
    options = [*names, YOURS] if uploaded else names
    if st.query_params.get("case") == YOURS and not uploaded:
        st.warning("This link is to an uploaded case, which it cannot carry. Upload it again, or open a saved run.")
        st.session_state["followed_link"], st.session_state["linked:ties"] = True, None
    with st.sidebar:
        name = st.selectbox(
            "Case", options, names.index(default), key="case", bind="query-params", on_change=forget_ids
        )
        is_bundled = name in names
        case = remembered(load_case, name if is_bundled else default) if is_bundled or not uploaded else uploaded
        about = bundled_cases().get(name)
        st.caption(plain(f"{about.title}. {about.source}." if about else case.name))
        with st.expander("Upload your own"):
            _upload_form(problem)
    if refusal := st.session_state.get(f"refusal:{problem}"):
        st.error(f"The upload was not loaded, and {plain(case.name)} is still in use.\n\n{plain(refusal)}")
    if not is_bundled:
        with st.expander(plain(f"Loaded {case.name}: {case_summary(case)}"), expanded=bool(case.assumptions)):
            st.markdown("\n".join(bullets([line]) for line in case.assumptions) or "Nothing had to be assumed.")
    return case


def _upload_form(problem: str) -> None:
    st.file_uploader(
        "One file, or several CSV tables",
        accept_multiple_files=True,
        key=f"files:{problem}",
        on_change=_take_upload,
        args=(problem,),
        help=f"{', '.join(SUFFIXES)}. Up to {MAX_BYTES // 2**20} MB, {MAX_BUSES:,} buses or {MAX_UNITS:,} units.",
    )
    for label, suffix in (("Template workbook", ".xlsx"), ("Template CSV files", ".zip")):
        st.download_button(label, partial(template, problem, suffix), f"{problem}-template{suffix}", on_click="ignore")


def _take_upload(problem: str) -> None:
    files = {file.name: file.getvalue() for file in st.session_state[f"files:{problem}"]}
    st.session_state.pop(f"refusal:{problem}", None)
    if not files:
        return
    # The upload box keeps earlier files. Tables are read together, but any other file is a case by itself.
    newest = next(reversed(files))
    together = {name: content for name, content in files.items() if is_table(name)} if is_table(newest) else {}
    try:
        case = read_case(together or {newest: files[newest]})
        build_problem(problem, case, about_problem(problem).any_scenario)
    except InputError as error:
        st.session_state[f"refusal:{problem}"] = str(error)
        return
    forget_ids()
    st.session_state[f"upload:{problem}"], st.session_state["case"] = case, YOURS
