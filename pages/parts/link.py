"""Parts of the address bar that no widget can carry, such as an edited table. Widgets use `bind="query-params"`."""

import json
from typing import Any

import streamlit as st

_MOST_CHARACTERS = 4000


def linked(name: str) -> Any:
    """The value that the visitor's link came with, or None. It stays the same for the session."""
    key = f"linked:{name}"
    if key not in st.session_state:
        try:
            st.session_state[key] = json.loads(st.query_params.get(name, "null"))
        except (ValueError, RecursionError):
            st.session_state[key] = None
    return st.session_state[key]


def put_in_link(name: str, value: Any) -> None:
    """An empty value is left out."""
    written = json.dumps(value, separators=(",", ":")) if value else ""
    if len(written) > _MOST_CHARACTERS:
        st.sidebar.caption("These edits are too long for a link. Share a saved run instead.")
        written = ""
    if written and st.query_params.get(name) != written:
        st.query_params[name] = written
    elif not written and name in st.query_params:
        del st.query_params[name]
