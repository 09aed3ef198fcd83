"""Taking an answer away."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from gridbee.files.matpower.write import function_name
from gridbee.files.tables.spreadsheet import csv_bytes, workbook_bytes, zip_of_csv
from gridbee.model.grid import Grid
from gridbee.model.result import Result
from gridbee.studies.export import export_bytes, report_bytes, result_tables
from gridbee.studies.saved_run import run_bytes

_CASE_FORMATS = {"pandapower JSON": ".json", "MATPOWER": ".m", "Workbook": ".xlsx"}


def download(label: str, file_name: str, content: Callable[[], bytes | str]) -> None:
    """The file is made only when the button is clicked."""
    safe_name = re.sub(r"[^\w.-]+", "_", file_name)
    st.download_button(label, content, safe_name, icon=":material/download:", on_click="ignore", key=f"get:{safe_name}")


def download_table(label: str, stem: str, table: pd.DataFrame) -> None:
    download(label, f"{stem}.csv", partial(csv_bytes, table))


def downloads_tab(case: Any, result: Result) -> None:
    stem = f"{case.name}-{result.problem}"
    st.caption("The answer")
    with st.container(horizontal=True):
        download("Report (HTML)", f"{stem}.html", partial(report_bytes, case, result))
        download("Tables (Excel)", f"{stem}.xlsx", lambda: workbook_bytes(result_tables(case, result)))
        download("Tables (CSV)", f"{stem}.zip", lambda: zip_of_csv(result_tables(case, result)))
        download("Saved run (JSON)", f"{stem}-run.json", partial(run_bytes, case, result))
    if result.solution:
        st.caption("The case with the answer applied")
        with st.container(horizontal=True):
            for label, suffix in _CASE_FORMATS.items():
                if isinstance(case, Grid) or suffix == ".xlsx":
                    name = function_name(f"{case.name}_solved") if suffix == ".m" else f"{case.name}-solved"
                    download(label, f"{name}{suffix}", partial(export_bytes, case, result, suffix, name))
