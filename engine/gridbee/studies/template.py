"""Tables to fill in: a small bundled case, with empty columns and tables for the equipment that the problem uses."""

import pandas as pd

from gridbee.files.load import load_case
from gridbee.files.tables.spreadsheet import workbook_bytes, zip_of_csv
from gridbee.files.tables.write import case_tables
from gridbee.problems.registry import about


def template(problem: str, suffix: str) -> bytes:
    """A workbook for ".xlsx", and otherwise a zip of CSV files."""
    tables = case_tables(load_case(about(problem).example_case))
    for title, columns in about(problem).template_columns.items():
        table = tables.get(title, pd.DataFrame())
        tables[title] = table.reindex(columns=list(dict.fromkeys([*table.columns, *columns.split()])))
    return (workbook_bytes if suffix == ".xlsx" else zip_of_csv)(tables)
