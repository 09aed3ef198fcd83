"""Tables to fill in: a small bundled case that shows every usual column."""

import io
import zipfile

from gridbee.files.catalogue import bundled_cases
from gridbee.files.load import load_case
from gridbee.files.spreadsheet import workbook_bytes
from gridbee.files.write_case import case_tables

_EXAMPLES = {"reconfiguration": "feeder16", "dispatch": "ed6", "reactive": "ieee14", "facts": "ieee9"}
_BLANK_COLUMNS = {"feeder16": ["max_a"], "ieee14": ["rating_mva"], "ieee9": ["tap_ratio"]}


def template(problem: str, suffix: str) -> bytes:
    """A workbook for ".xlsx", and otherwise a zip of CSV files."""
    name = _EXAMPLES[problem]
    if suffix == ".xlsx":
        tables = case_tables(load_case(name))
        for column in _BLANK_COLUMNS.get(name, []):
            tables["branches"][column] = None
        return workbook_bytes(tables)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file in sorted(bundled_cases()[name].folder.glob("*.csv")):
            archive.writestr(file.name, file.read_bytes())
    return content.getvalue()
