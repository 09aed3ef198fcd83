"""Tables as CSV and Excel files, in which a name such as =1+1 stays text."""

import io
import math
import re
import zipfile
from collections.abc import Mapping
from typing import Any

import pandas as pd

_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def guarded(cell: Any) -> Any:
    """Add the apostrophe that keeps a spreadsheet from computing a cell. Our readers remove it again."""
    return f"'{cell}" if isinstance(cell, str) and _LIKE_A_FORMULA.match(cell) else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Write CSV with a byte-order mark, without which Excel garbles accents."""
    safe = table.astype(object).map(guarded).rename(columns=guarded)
    return str(safe.to_csv(index=False, lineterminator="\n")).encode("utf-8-sig", errors="replace")


def zip_of_csv(tables: Mapping[str, pd.DataFrame]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for title, table in tables.items():
            archive.writestr(re.sub(r"\W+", "_", title.lower()) + ".csv", csv_bytes(table))
    return content.getvalue()


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook

    workbook = Workbook(write_only=True)
    for title, table in tables.items():
        sheet = workbook.create_sheet(re.sub(r"[\\/*?:\[\]]", " ", title)[:31])
        sheet.freeze_panes = "A2"
        for row in (table.columns, *table.astype(object).to_numpy()):
            sheet.append([_cell(sheet, value) for value in row])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if not isinstance(value, str):
        return None if pd.isna(value) or (isinstance(value, float) and math.isinf(value)) else value
    text = _NOT_IN_XML.sub("", guarded(value) if value.startswith("'") else value)
    cell = WriteOnlyCell(sheet, text or None)
    if text:
        cell.data_type = "s"
        cell.quotePrefix = bool(_LIKE_A_FORMULA.match(text))
    return cell
