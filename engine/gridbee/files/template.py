"""Tables to fill in: a small bundled case, with empty columns and tables for the equipment that the problem uses."""

import pandas as pd

from gridbee.files.load import load_case
from gridbee.files.spreadsheet import workbook_bytes, zip_of_csv
from gridbee.files.write_case import case_tables

_EXAMPLES = {"reconfiguration": "feeder16", "dispatch": "ed6", "reactive": "ieee14", "facts": "ieee9"}
_RESOURCE_COLUMNS = "resource bus type p_mw q_mvar p_min p_max q_min q_max controllable"
_BLANK_COLUMNS = {
    "reconfiguration": {"branches": "max_a switchable"},
    "reactive": {
        "buses": "shunt_controllable",
        "branches": "rating_mva tap_min tap_max tap_min_position tap_max_position tap_controllable",
        "generators": "controllable v_min v_max capability_curve",
        "banks": "bank bus step_mvar step max_step controllable",
        "resources": _RESOURCE_COLUMNS,
    },
    "facts": {
        "branches": "tap_ratio",
        "generators": "controllable v_min v_max capability_curve q_b q_c",
        "resources": f"{_RESOURCE_COLUMNS} b c",
    },
}


def template(problem: str, suffix: str) -> bytes:
    """A workbook for ".xlsx", and otherwise a zip of CSV files."""
    tables = case_tables(load_case(_EXAMPLES[problem]))
    for title, columns in _BLANK_COLUMNS.get(problem, {}).items():
        table = tables.get(title, pd.DataFrame())
        tables[title] = table.reindex(columns=list(dict.fromkeys([*table.columns, *columns.split()])))
    return (workbook_bytes if suffix == ".xlsx" else zip_of_csv)(tables)
