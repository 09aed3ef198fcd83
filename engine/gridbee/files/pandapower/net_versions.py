"""Converting the tables of pandapower 2, and files that leave out columns, to the form of pandapower 3."""

import json
from typing import Any

import numpy as np
import pandas as pd

from gridbee.model.errors import Fault

_VERSION_2_SHARES = {"const_z_percent": "const_z_{}_percent", "const_i_percent": "const_i_{}_percent"}


def modernised(name: str, table: pd.DataFrame, characteristics: pd.DataFrame, faults: list[Fault]) -> pd.DataFrame:
    """`table` holds the file's own cells, and is changed in place."""
    if name == "gen" and "controllable" not in table:
        table["controllable"] = True  # pandapower's optimal power flow assumes the same.
    if name == "trafo3w" and "loss_side" not in table:
        table["loss_side"] = "hv"
    for old, new in _VERSION_2_SHARES.items() if name == "load" else ():
        for column in (new.format("p"), new.format("q")):
            if old in table and column not in table:
                table[column] = table[old]
    if name in ("trafo", "trafo3w"):
        _add_changer_types(table)
        if "tap_dependent_impedance" in table and "tap_dependency_table" not in table:
            _apply_characteristics(name, table, characteristics, faults)
    return table


def _add_changer_types(table: pd.DataFrame) -> None:
    """Version 2 had a flag for a phase shifter in place of the tap changer's type."""
    for tap in ("tap", "tap2"):
        if f"{tap}_changer_type" not in table and f"{tap}_pos" in table:
            shifts = table.get(f"{tap}_phase_shifter", [False] * len(table))
            table[f"{tap}_changer_type"] = ["Ideal" if flag is True else "Ratio" for flag in shifts]


def _apply_characteristics(name: str, table: pd.DataFrame, characteristics: pd.DataFrame, faults: list[Fault]) -> None:
    """Give each transformer the impedance of its present tap, and mark that it is valid at no other tap."""
    for row in table.index[table.tap_dependent_impedance.isin([True])]:
        for column in (column for column in table if column.endswith("_percent_characteristic")):
            if pd.isna(table.at[row, column]):
                continue
            try:
                stored = characteristics.at[int(table.at[row, column]), "object"]
                value = _value_at(stored, float(table.at[row, "tap_pos"]))
            except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
                cause = "tap_dependent_impedance is set, but this characteristic gives no value at the present tap."
                faults.append(Fault(cause, f"table {name}", row, column))
                continue
            table.at[row, column.removesuffix("_characteristic")] = value
        table.loc[row, "impedance_follows_tap"] = 1.0


def _value_at(stored: Any, position: float) -> float:
    """A characteristic is read as plain points, so that nothing that the file names is built."""
    points = json.loads(stored["_object"]) if isinstance(stored["_object"], str) else stored["_object"]
    x, y = (np.array(_plain(points[name]), dtype=float) for name in ("x_vals", "y_vals"))
    if position not in x and stored["_class"] != "Characteristic":
        return _on_spline(x, y, position, points)
    return float(np.interp(position, x[np.argsort(x)], y[np.argsort(x)]))


def _on_spline(x: Any, y: Any, position: float, points: Any) -> float:
    from scipy.interpolate import PchipInterpolator, interp1d

    if points.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(x, y)(position))
    kind = (points.get("kwargs") or points).get("kind", "quadratic")
    return float(
        interp1d(x, y, kind if kind in ("linear", "cubic") else "quadratic", fill_value="extrapolate")(position)
    )


def _plain(values: Any) -> list[Any]:
    """pandapower wraps NumPy's arrays and numbers in an object that names their type."""
    items = values["_object"] if isinstance(values, dict) else values
    return [item["_object"] if isinstance(item, dict) else item for item in items]
