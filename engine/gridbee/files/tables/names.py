"""Deciding from a word in its name which table a file or a sheet holds."""

import re
from collections.abc import Mapping
from pathlib import PurePosixPath

from gridbee.files.tables.parsing import has_columns
from gridbee.files.tables.raw import RawTable
from gridbee.model.errors import InputError

_MAIN_WORDS = {
    "buses": ("buses", "bus", "busses", "nodes"),
    "branches": ("branches", "branch", "lines"),
    "generators": ("generators", "generator", "gens", "gen"),
    "units": ("units", "unit"),
    "zones": ("zones", "zone"),
    "losses": ("losses", "loss"),
    "demand": ("demand", "demands"),
}
# These words also turn up in other names, such as "West Bank buses", so a column has to confirm them.
_EQUIPMENT_WORDS = {
    "banks": ("banks", "bank", "capacitors", "reactors"),
    "resources": ("resources", "resource", "inverters", "storage"),
}
_EQUIPMENT_COLUMNS = {"banks": ("step_mvar", "step_kvar", "max_step"), "resources": ("resource",)}
TABLE_NAMES = (*_MAIN_WORDS, *_EQUIPMENT_WORDS)


def main_table_of(title: str) -> str | None:
    """The table that a file or sheet is named for, as in `Buses` or `north_buses (1)`, leaving equipment aside."""
    return _named(title, _MAIN_WORDS)


def names_a_table(title: str) -> bool:
    return bool(_named(title, _MAIN_WORDS | _EQUIPMENT_WORDS))


def by_table(titled: Mapping[str, RawTable]) -> tuple[dict[str, RawTable], list[str]]:
    """The tables by their own names, and a note on each one that is named like equipment and is not."""
    if len(titled) == 1 and not main_table_of(next(iter(titled))):
        return {"units": next(iter(titled.values()))}, []
    tables: dict[str, RawTable] = {}
    notes = []
    # An exact name wins, so that a sheet "Loss notes" beside "losses" is not taken for a second table.
    plain = {PurePosixPath(title).name.strip().lower() for title in titled} & _MAIN_WORDS.keys()
    for path, raw in titled.items():
        title = PurePosixPath(path).name.strip().lower()
        table, equipment = main_table_of(title), _named(title, _EQUIPMENT_WORDS)
        if equipment and any(has_columns(raw, column) for column in _EQUIPMENT_COLUMNS[equipment]):
            table = equipment
        elif table is None or (table in plain and title != table):
            if equipment:
                columns = " or ".join(_EQUIPMENT_COLUMNS[equipment])
                notes.append(f"{raw.place} was not used. A table of {equipment} needs the column {columns}.")
            continue
        if table in tables:
            raise InputError(f"Both {tables[table].place} and {raw.place} are named as the {table} table.")
        tables[table] = raw
    return tables, notes


def _named(title: str, words_by_table: Mapping[str, tuple[str, ...]]) -> str | None:
    for word in reversed(re.findall(r"[a-z]+", title.lower())):
        for table, words in words_by_table.items():
            if word in words:
                return table
    return None
