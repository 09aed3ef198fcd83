"""The editable tables of a fleet."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from gridbee.files.tables.fleet import fleet_from_tables, fleet_tables
from gridbee.files.tables.losses import loss_frame
from gridbee.files.tables.raw import RawTable
from gridbee.model.errors import InputError
from gridbee.model.fleet import Fleet, Losses
from gridbee.model.plain import digest
from gridbee.model.types import Id
from pages.parts.text import plain

_MAX_UNITS_IN_LOSS_EDITOR = 60
_EVERY_DIGIT = "%.10g"
_NO_ZONES = pd.DataFrame({"unit": [], "low": [], "high": []})


def edit_fleet(case: Fleet) -> tuple[Fleet, str]:
    """The edited fleet and no warning. If the edits have an error, the unedited fleet and a warning."""
    key, frames = digest(case), fleet_tables(case)
    units_tab, zones_tab, losses_tab = st.tabs(["Units", "Prohibited zones", "Losses"])
    with units_tab:
        st.caption(
            plain("Cost in $/h is a + b·P + c·P² + |e·sin(f·(p_min − P))|, with P in MW. One row for each fuel.")
        )
        tables = {"units": _edited("Units", frames["units"], key)}
    with zones_tab:
        tables["zones"] = _edited("Prohibited zones", frames.get("zones", _NO_ZONES), key)
    try:
        fleet = fleet_from_tables(case.name, tables)
        with losses_tab:
            if st.toggle("Count transmission losses", case.losses is not None, key=f"lossy:{key}"):
                fleet = fleet_from_tables(case.name, tables | {"losses": _edited_losses(case, fleet.units.ids, key)})
    except InputError as error:
        st.error(plain(error))
        return case, "The edited tables have an error, shown under them. Until it is corrected, the edits are not used."
    edited = replace(fleet, demand_mw=case.demand_mw, assumptions=case.assumptions)
    if digest(edited) != key:
        st.caption("The edits are in use. A saved run includes them, but a link to this page does not.")
    return edited, ""


def _edited(title: str, frame: pd.DataFrame, case_key: str) -> RawTable:
    as_text = {name: "string" for name in ("unit", "fuel") if name in frame}
    every_digit = {
        name: st.column_config.NumberColumn(format=_EVERY_DIGIT)
        for name in frame.select_dtypes(float)
        if name not in as_text
    }
    edited = st.data_editor(
        frame.astype(as_text),
        hide_index=True,
        num_rows="dynamic",
        column_config=every_digit,
        placeholder="",
        key=f"{title}:{case_key}",
    )
    return RawTable.from_frame(title, edited)


def _edited_losses(case: Fleet, ids: tuple[Id, ...], case_key: str) -> RawTable:
    frame = loss_frame(_losses_for(case, ids), ids)
    if len(ids) > _MAX_UNITS_IN_LOSS_EDITOR:
        st.caption("The matrix is too large to edit here. Upload it as losses.csv, beside units.csv.")
        return RawTable.from_frame("Losses", frame)
    st.caption("The loss in MW is P'BP + B0·P + B00.")
    every_digit = {name: st.column_config.NumberColumn(format=_EVERY_DIGIT) for name in frame.columns[1:]}
    key = f"losses:{digest(case_key, ids)}"
    edited = st.data_editor(
        frame, hide_index=True, disabled=frame.columns[:1], column_config=every_digit, placeholder="", key=key
    )
    return RawTable.from_frame("Losses", edited)


def _losses_for(case: Fleet, ids: tuple[Id, ...]) -> Losses:
    """The case's coefficients for these units, with zeros for a new one."""
    size = len(case.units)
    losses = case.losses or Losses(np.zeros((size, size)), np.zeros(size), 0.0)
    positions = {key: position for position, key in enumerate(case.units.ids)}
    rows = [positions.get(key, size) for key in ids]
    return Losses(np.pad(losses.b, (0, 1))[np.ix_(rows, rows)], np.append(losses.b0, 0)[rows], losses.b00)
