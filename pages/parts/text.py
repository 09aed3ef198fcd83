"""Showing text that users wrote."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd
import streamlit as st

from gridbee.figures.tables import heading

_LINES_SHOWN = 8
_JOINER = "\u2060"


def plain(text: object) -> str:
    """Markdown that shows exactly this text: no emphasis, tags, formulas, emoji or links."""
    # Links and emoji are found after escapes are undone, so an invisible joiner breaks those.
    unlinked = re.sub(r"(:(?=\S)|@|www(?=\.)|-(?=[->])|[<>](?=[-=]))", rf"\1{_JOINER}", str(text))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", unlinked).replace("\n", "  \n")


def bullets(lines: Iterable[object]) -> str:
    """Make a Markdown list of users' text. A long list ends with the number of lines left out."""
    every = [f"- {plain(line)}" for line in lines]
    more = [f"- and {len(every) - _LINES_SHOWN} more"] if len(every) > _LINES_SHOWN else []
    return "\n".join(every[:_LINES_SHOWN] + more)


def show_table(table: pd.DataFrame, **more: Any) -> Any:
    """Show a table under plain headings. Columns that mix numbers and names become text, as Arrow requires."""
    mixed = {name: "string" for name in table if pd.api.types.infer_dtype(table[name]).startswith("mixed")}
    return st.dataframe(
        table.astype(mixed), hide_index=True, column_config={name: heading(name) for name in table}, **more
    )
