"""The tables of a pandapower net, from its JSON form, as plain data with every column that we rely on."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridbee.model.errors import Fault, InputError
from gridbee.model.types import Json

REQUIRED = object()
_NAN = math.nan
_COMMON: Json = {"name": None, "in_service": True}
_POWER: Json = {**_COMMON, "bus": REQUIRED, "p_mw": REQUIRED, "q_mvar": 0.0, "scaling": 1.0}
_LIMITS: Json = dict.fromkeys(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), _NAN)
_COST: Json = {"element": REQUIRED, "et": None}


def _required(*names: str) -> Json:
    return dict.fromkeys(names, REQUIRED)


def _tap_changer(tap: str) -> Json:
    numbers = (f"{tap}_{name}" for name in ("pos", "neutral", "min", "max", "step_percent", "step_degree"))
    return {f"{tap}_side": None, f"{tap}_changer_type": None, **dict.fromkeys(numbers, _NAN)}


DEFAULTS: Mapping[str, Json] = {
    "bus": {**_COMMON, "vn_kv": REQUIRED, "min_vm_pu": _NAN, "max_vm_pu": _NAN, "geo": None},
    "load": _POWER,
    "sgen": {**_POWER, **_LIMITS, "controllable": False},
    "storage": _POWER,
    "motor": {
        **_COMMON,
        **_required("bus", "pn_mech_mw", "cos_phi"),
        **{"efficiency_percent": 100.0, "loading_percent": 100.0, "scaling": 1.0},
    },
    "ward": {**_COMMON, **_required("bus", "ps_mw", "qs_mvar", "pz_mw", "qz_mvar")},
    "shunt": {
        **_COMMON,
        **_required("bus", "q_mvar"),
        "p_mw": 0.0,
        "vn_kv": _NAN,
        "step": 1.0,
        "step_dependency_table": False,
    },
    "ext_grid": {**_COMMON, **_LIMITS, "bus": REQUIRED, "vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0},
    "gen": {
        **_COMMON,
        **_LIMITS,
        **_required("bus", "p_mw", "vm_pu"),
        "scaling": 1.0,
        "slack": False,
        "slack_weight": 0.0,
    },
    "line": {
        **_COMMON,
        **_required("from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km"),
        **{"c_nf_per_km": 0.0, "g_us_per_km": 0.0, "max_i_ka": _NAN, "df": 1.0, "parallel": 1.0},
        "max_loading_percent": _NAN,
    },
    "trafo": {
        **_COMMON,
        **_required("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        **{"pfe_kw": 0.0, "i0_percent": 0.0, "shift_degree": 0.0, "df": 1.0, "parallel": 1.0},
        **{"max_loading_percent": _NAN, "tap_dependency_table": False, **_tap_changer("tap"), **_tap_changer("tap2")},
    },
    "impedance": {
        **_COMMON,
        **_required("from_bus", "to_bus", "rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "sn_mva"),
        **dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0),
    },
    "switch": {"name": None, **_required("bus", "element"), "et": None, "closed": True, "z_ohm": 0.0, "in_ka": _NAN},
    "poly_cost": {**_COST, "cp0_eur": 0.0, "cp1_eur_per_mw": 0.0, "cp2_eur_per_mw2": 0.0},
    "pwl_cost": {**_COST, "power_type": None, "points": None},
}
"""The tables that are modelled. A default of None marks text; of True or False, a flag; any other, a number."""


def raw_table(net: Json, name: str) -> pd.DataFrame:
    """A table's cells just as the file has them. Nothing that the file names is imported, opened or built."""
    entry = net.get(name)
    if entry is None:
        return pd.DataFrame()
    try:
        body = entry["_object"]
        body = json.loads(body) if isinstance(body, str) else body
        if "data" not in body:  # written column by column
            table = pd.DataFrame(body, dtype=object)
        else:
            table = pd.DataFrame(body["data"], index=body["index"], columns=body["columns"], dtype=object)
        index = pd.to_numeric(table.index)
        if table.columns.has_duplicates or index.has_duplicates or not ((index >= 0) & (index % 1 == 0)).all():
            raise ValueError
        return table.set_axis(index.astype("int64")).rename(columns=str)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        cause = "it is damaged: a table needs distinct columns, distinct whole row numbers, and rows of equal length."
        raise InputError([Fault(cause, f"table {name}")]) from None


def is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame")


def typed_tables(net: Json) -> dict[str, pd.DataFrame]:
    """The modelled tables, with defaults filled in and other columns kept. Raises every faulty cell at once."""
    faults: list[Fault] = []
    tables = {name: _typed(name, _modernised(name, raw_table(net, name)), faults) for name in DEFAULTS}
    if faults:
        raise InputError(faults)
    return tables


def _modernised(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Before version 3, pandapower had a flag in place of the tap changer's type."""
    for tap in ("tap", "tap2") if name == "trafo" else ():
        if f"{tap}_changer_type" not in table and f"{tap}_pos" in table:
            shifts = table.pop(f"{tap}_phase_shifter") if f"{tap}_phase_shifter" in table else [False] * len(table)
            table[f"{tap}_changer_type"] = ["Ideal" if flag is True else "Ratio" for flag in shifts]
    return table


def _typed(name: str, table: pd.DataFrame, faults: list[Fault]) -> pd.DataFrame:
    for column, default in DEFAULTS[name].items():
        if column not in table and default is REQUIRED and len(table):
            faults.append(Fault(f"the column {column} is missing.", f"table {name}"))
            continue
        cells = table[column] if column in table else pd.Series(None, index=table.index, dtype=object)
        if default is None:
            table[column] = cells.astype(object).where(cells.notna(), None)
            continue
        numbers = cells.map(_number).astype(float)
        is_limit = isinstance(default, float) and math.isnan(default)
        is_wrong = ~(numbers.abs() < (math.inf if is_limit else 1e15)) & (cells.notna() | (default is REQUIRED))
        is_wrong &= ~(numbers.abs() == math.inf) if is_limit else True
        faults += [
            Fault(f"'{str(cells[row])[:40]}' is not a usable number.", f"table {name}", row, column)
            for row in table.index[is_wrong]
        ]
        numbers = numbers.fillna(0.0 if default is REQUIRED else float(default))
        is_index = column.endswith("bus") or column == "element"
        table[column] = numbers.where(~is_wrong, 0).astype(
            bool if isinstance(default, bool) else "int64" if is_index else float
        )
    return table


def _number(cell: Any) -> float:
    try:
        return float({"true": 1, "false": 0}.get(cell.strip().lower(), cell) if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def has_plain_taps(trafo: pd.DataFrame) -> pd.Series:
    """The transformers whose tap changer moves the ratio and nothing else."""
    return (
        trafo.tap_changer_type.astype(str).isin(["Ratio", "Symmetrical"])
        & trafo.tap_side.astype(str).isin(["hv", "lv"])
        & (trafo.tap_step_percent.fillna(0) != 0)
        & (trafo.tap_step_degree.fillna(0) == 0)
        & (trafo.tap_pos + trafo.tap_neutral).notna()
    )
