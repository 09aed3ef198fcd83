"""How a table is shown. Every table is a DataFrame, and a column of numbers has its unit at the end of its name."""

import pandas as pd

_UNITS = {
    "per_mwh": "$/MWh",
    "per_h": "$/h",
    "kw": "kW",
    "mw": "MW",
    "mvar": "MVAr",
    "mva": "MVA",
    "pu": "pu",
    "a": "A",
    "percent": "%",
}


def heading(column: str) -> str:
    """A column's name for the reader: `loss_kw` becomes "Loss, kW". A heading that is already in words is kept."""
    if not (column.isidentifier() and column.islower()):
        return column
    ending = next((ending for ending in _UNITS if column.endswith(f"_{ending}")), None)
    words = column.removesuffix(f"_{ending}").replace("_", " ").capitalize()
    return words if ending is None else f"{words}, {_UNITS[ending]}"


def text_rows(table: pd.DataFrame, digits: int) -> list[list[str]]:
    """Each cell as text, with numbers to so many significant digits. A missing value is an empty cell."""

    def text(value: object) -> str:
        return "" if pd.isna(value) else f"{value:.{digits}g}" if isinstance(value, float) else str(value)

    return [[text(value) for value in row] for row in table.astype(object).to_numpy()]
