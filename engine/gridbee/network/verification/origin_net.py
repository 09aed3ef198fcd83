"""The user's own pandapower net, with what a scenario and a solution changed."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from gridbee.files.pandapower.net_tables import BUS_COLUMNS, DEFAULTS, SWITCHED_TABLES, Tables, typed_tables
from gridbee.model.grid import Grid, Origin
from gridbee.model.types import Id, Ints
from gridbee.network.verification.net import Net, add_branches, blank_net, empty_net
from gridbee.network.verification.origin_edits import Editor, place_of

NO_INDEX = -1
_ADDED_TO = ("load", "sgen", "shunt", "line", "trafo", "switch")
_ELEMENTS = [name for name in DEFAULTS if not name.endswith(("_cost", "_table"))]
_UNCHANGED: WeakKeyDictionary[Origin, Tables] = WeakKeyDictionary()


def unchanged_tables(origin: Origin) -> Tables:
    """The modelled tables that have rows, which are shared and must not be edited. pandapower never reads the file."""
    if origin not in _UNCHANGED:
        tables = typed_tables(origin.net)
        tables["shunt"]["vn_kv"] = tables["shunt"].vn_kv.where(
            tables["shunt"].vn_kv > 0, tables["shunt"].bus.map(tables["bus"].vn_kv)
        )
        _UNCHANGED[origin] = {
            name: _completed(table, blank_net().get(name)) for name, table in tables.items() if len(table)
        }
    return _UNCHANGED[origin]


def _completed(table: pd.DataFrame, blank: pd.DataFrame | None) -> pd.DataFrame:
    """Add the other columns that pandapower expects. None of them affects a power flow."""
    missing = {} if blank is None else blank.dtypes.drop(table.columns, errors="ignore").to_dict()
    fillers = {"b": False, "O": None}
    return table.assign(**{column: fillers.get(dtype.kind, np.nan) for column, dtype in missing.items()}).copy()


def net_from_origin(grid: Grid, origin: Origin) -> Net:
    """The net shares its empty tables with others, so pass it through `solvable` or `stacked_nets` before a flow."""
    net = copy.copy(blank_net())
    net.f_hz = origin.net.get("f_hz", 50)
    for name, table in ({name: net[name] for name in _ADDED_TO} | unchanged_tables(origin)).items():
        net[name] = table.copy()
    operated = origin.grid.resources.mask(grid.generators.ids[len(origin.grid.generators) :])
    was = origin.grid.with_resources_as_generators(operated)
    bus_tables, bus_index = _places(grid.buses.ids, "bus")
    editor = Editor(net, was, grid, np.where(grid.buses.internal, NO_INDEX - np.arange(len(bus_index)), bus_index))
    editor.change_buses()
    editor.change_generators()
    is_new = editor.change_branches()
    is_measured = editor.change_ratings(is_new)

    branches = grid.branches
    tables, index = _places([key if not new else 0 for key, new in zip(branches.ids, is_new, strict=True)], "line")
    lumped_y_pu = np.zeros(len(branches), dtype=complex)
    if is_new.any():
        first = 1 + max(net[table].index.to_numpy().max(initial=-1) for table in ("line", "trafo", "switch"))
        index[is_new] = first + np.arange(is_new.sum())
        added = Grid(grid.name, grid.buses, branches.take(is_new), grid.generators)
        tables[is_new], lumped_y_pu[is_new] = add_branches(net, added, bus_index, index[is_new], len(net.switch) > 0)
        # pandapower leaves these empty in a new transformer, and then cannot solve it.
        net.trafo = net.trafo.fillna({"leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5})
    is_reversed = np.zeros(len(branches), dtype=bool)
    rows = np.flatnonzero((tables == "trafo") & ~is_new)
    is_reversed[rows] = net.trafo.lv_bus.loc[index[rows]] == bus_index[branches.from_bus[rows]]
    generators = _places(grid.generators.ids, "gen")
    return Net(net, bus_tables, bus_index, tables, index, *generators, is_reversed, lumped_y_pu, is_measured)


def _places(ids: Sequence[Id], plain_table: str) -> tuple[Any, Ints]:
    """Each id's table, followed by its part if it has one, and its index there."""
    places = [place_of(key, plain_table) for key in ids]
    tables = np.array([f"{table} {part}" if part else table for table, _, part in places], dtype=object)
    return tables, np.array([index for _, index, _ in places], dtype=np.int64)


def solvable(built: Net) -> Net:
    """The net with empty tables and results of its own, which a power flow writes to."""
    net = empty_net()
    net.f_hz = built.net.f_hz
    for name in DEFAULTS:
        if len(built.net.get(name, ())):
            net[name] = built.net[name].copy()
    return replace(built, net=net)


def stacked_nets(nets: Sequence[Net]) -> Net:
    """Variants of one net side by side, unconnected, with every element numbered anew."""
    whole = solvable(nets[0])
    firsts = {name: np.cumsum([0, *(len(built.net[name]) for built in nets)]) for name in _ELEMENTS}

    def renumbered(number: int, name: str, index: Any) -> Ints:
        return np.asarray(firsts[name][number] + nets[number].net[name].index.get_indexer(index))

    for name in (name for name in _ELEMENTS if firsts[name][-1]):
        parts = {number: built.net[name] for number, built in enumerate(nets) if len(built.net[name])}
        table = whole.net[name] = pd.concat(parts.values(), ignore_index=True)
        for column in table.columns.intersection(BUS_COLUMNS):
            table[column] = np.concatenate([renumbered(number, "bus", part[column]) for number, part in parts.items()])
        for kind, switched in SWITCHED_TABLES.items() if name == "switch" else ():
            elements = [renumbered(number, switched, part.element[part.et == kind]) for number, part in parts.items()]
            table.loc[table.et == kind, "element"] = np.concatenate(elements)

    columns = {
        name: np.concatenate([getattr(built, name) for built in nets])
        for name in ("bus_table", "branch_table", "generator_table", "reversed", "lumped_y_pu", "is_measured")
    }
    for noun in ("bus", "branch", "generator"):
        indices = [getattr(built, f"{noun}_index").copy() for built in nets]
        for number, index in enumerate(indices):
            tables = getattr(nets[number], f"{noun}_table")
            for table in set(tables):
                index[tables == table] = renumbered(number, table.split()[0], index[tables == table])
        columns[f"{noun}_index"] = np.concatenate(indices)
    return replace(whole, **columns)
