"""The user's own pandapower net, with what a scenario and a solution changed."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridbee.flow.net import Net, add_branches, add_bus_elements, empty_net
from gridbee.model.elements import BusKind, LiveEnd
from gridbee.model.grid import Grid, Origin
from gridbee.model.net_tables import DEFAULTS, has_plain_taps, typed_tables
from gridbee.model.types import Floats, Id, Ints

_ELECTRICAL = ("r_pu", "x_pu", "g_pu", "b_pu", "shift_deg")


def net_from_origin(grid: Grid, origin: Origin) -> Net:
    net, was = _own_net(origin), origin.grid
    bus_index = np.array(grid.buses.ids, dtype=np.int64)
    _change_buses(net, grid, was, bus_index)
    generator_table, generator_index = _places(grid.generators.ids)
    _let_static_generators_hold_voltage(net, grid, generator_table, generator_index)
    _change_generators(net, grid, was, generator_table, generator_index)
    branches, known = grid.branches, len(was.branches)
    tables, index = _places(was.branches.ids)
    is_reversed = np.zeros(len(branches), dtype=bool)
    for row in np.flatnonzero(np.array(tables) == "trafo").tolist():
        is_reversed[row] = net.trafo.at[index[row], "lv_bus"] == bus_index[branches.from_bus[row]]
    # A new tie, or a branch that got a series device, is written as a new element.
    is_new = np.ones(len(branches), dtype=bool)
    is_new[:known] = np.any(
        [getattr(branches, name)[:known] != getattr(was.branches, name) for name in _ELECTRICAL], axis=0
    )
    for row in np.flatnonzero(is_new[:known]).tolist():
        net[tables[row]].at[index[row], "closed" if tables[row] == "switch" else "in_service"] = False
    for row in np.flatnonzero(~is_new).tolist():
        _change_state(net, grid, was, row, tables[row], index[row])
        if branches.ratio[row] != was.branches.ratio[row]:
            _change_ratio(net.trafo, index[row], branches.ratio[row] / was.branches.ratio[row], is_reversed[row])
    all_tables = np.array(tables + [""] * (len(branches) - known), dtype=object)
    all_index, lumped_y_pu = np.resize(index, len(branches)), np.zeros(len(branches), dtype=complex)
    if is_new.any():
        first = 1 + max(net[table].index.max() if len(net[table]) else -1 for table in ("line", "trafo", "switch"))
        all_index[is_new], is_reversed[is_new] = first + np.arange(is_new.sum()), False
        added = Grid(grid.name, grid.buses, branches.take(is_new), grid.generators)
        all_tables[is_new], lumped_y_pu[is_new] = add_branches(
            net, added, bus_index, all_index[is_new], len(net.switch) > 0
        )
    return Net(
        net, bus_index, all_tables.tolist(), all_index, generator_table, generator_index, is_reversed, lumped_y_pu
    )


def _own_net(origin: Origin) -> Any:
    """Built from the modelled tables alone: pandapower never reads the user's file."""
    net = empty_net()
    net.f_hz = origin.net.get("f_hz", 50)
    for name, table in typed_tables(origin.net).items():
        if len(table):
            net[name] = _completed(name, table, net[name])
    return net


def _completed(name: str, table: pd.DataFrame, blank: pd.DataFrame) -> pd.DataFrame:
    """With the other columns that pandapower expects, in its own types."""
    for column in blank.columns.difference(list(DEFAULTS[name])):
        cells = table[column] if column in table else pd.Series(None, index=table.index, dtype=object)
        if blank[column].dtype.kind in "fiub":
            numbers = pd.to_numeric(cells, errors="coerce").astype(float)
            cells = numbers.fillna(0).astype(bool) if blank[column].dtype.kind == "b" else numbers
        table[column] = cells.fillna(0) if column.startswith("const_") else cells
    if name == "shunt":
        table["vn_kv"] = table["vn_kv"].where(table["vn_kv"] > 0)
    for column in table.columns.intersection(["leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"]):
        table[column] = pd.to_numeric(table[column], errors="coerce").astype(float).fillna(0.5)
    return table


def _places(ids: tuple[Id, ...]) -> tuple[list[str], Ints]:
    pairs = [("line", key) if isinstance(key, int) else key.split() for key in ids]
    return [str(table) for table, _ in pairs], np.array([int(row) for _, row in pairs], dtype=np.int64)


def _change_buses(net: Any, grid: Grid, was: Grid, bus_index: Ints) -> None:
    def change(column: str) -> Floats:
        return np.asarray(getattr(grid.buses, column) - getattr(was.buses, column))

    load, shunt = net.load, net.shunt
    shunt["vn_kv"] = shunt.vn_kv.fillna(shunt.bus.map(net.bus.vn_kv))
    shunt_factor = shunt.step * (shunt.bus.map(net.bus.vn_kv) / shunt.vn_kv) ** 2
    more_load = _rescale(load, "p_mw", load.scaling, bus_index, change("p_mw"))
    more_load = more_load + 1j * _rescale(load, "q_mvar", load.scaling, bus_index, change("q_mvar"))
    more_shunt = change("shunt_mw") + 1j * _rescale(shunt, "q_mvar", -shunt_factor, bus_index, change("shunt_mvar"))
    add_bus_elements(net, bus_index, more_load, change("injected_mw") + 1j * change("injected_mvar"), more_shunt)
    for ours, theirs in (("v_min", "min_vm_pu"), ("v_max", "max_vm_pu")):
        if change(ours).any():
            net.bus.loc[bus_index, theirs] = getattr(grid.buses, ours)


def _rescale(table: pd.DataFrame, column: str, factor: pd.Series, bus_index: Ints, change: Floats) -> Floats:
    """Spread each bus's change over its elements. Returns what is left, at buses that have none."""
    if not change.any() or not len(table):
        return change
    totals = (table[column] * factor * table.in_service).groupby(table.bus).sum().reindex(bus_index, fill_value=0)
    has_some = totals.to_numpy() != 0
    growth = (1 + change / totals.where(has_some)).reindex(table.bus).fillna(1).to_numpy()
    table[column] *= np.where(table.in_service, growth, 1)
    return np.where(has_some, 0, change)


def _let_static_generators_hold_voltage(net: Any, grid: Grid, tables: list[str], index: Ints) -> None:
    """An optimal power flow gives every generator a voltage, which an `sgen` cannot hold: a `gen` stands in."""
    generators, is_static = grid.generators, np.array(tables) == "sgen"
    unheld = np.isfinite(grid.v_set_pu)
    unheld[generators.bus[generators.in_service & ~is_static]] = False
    for row in np.flatnonzero(generators.in_service & is_static & unheld[generators.bus]).tolist():
        net.sgen.at[index[row], "in_service"] = False
        bus, name = grid.buses.ids[generators.bus[row]], net.sgen.at[index[row], "name"]
        tables[row], index[row] = "gen", pp.create_gen(net, bus, generators.p_mw[row], name=name)


def _change_generators(net: Any, grid: Grid, was: Grid, tables: list[str], index: Ints) -> None:
    new, old, held_pu = grid.generators, was.generators, grid.v_set_pu
    has_slack = set[int]()
    for row, (name, at) in enumerate(zip(tables, index, strict=True)):
        table, bus = net[name], int(new.bus[row])
        table.at[at, "in_service"] = new.in_service[row]
        if name != "sgen" and new.in_service[row] and np.isfinite(held_pu[bus]):
            table.at[at, "vm_pu"] = held_pu[bus]
            if name == "gen":  # when the slack is out, another generator takes its place
                table.at[at, "slack"] = grid.buses.kind[bus] == BusKind.SLACK and bus not in has_slack
            has_slack.add(bus)
        if name != "ext_grid" and (new.p_mw[row], new.q_mvar[row]) != (old.p_mw[row], old.q_mvar[row]):
            table.loc[at, ["p_mw", "scaling"]] = new.p_mw[row], 1.0
            if name == "sgen":
                table.at[at, "q_mvar"] = new.q_mvar[row]


def _change_state(net: Any, grid: Grid, was: Grid, row: int, table: str, at: int) -> None:
    branches = grid.branches
    closed, live_end = branches.closed[row], branches.live_end[row]
    if closed == was.branches.closed[row] and (closed or live_end == was.branches.live_end[row]):
        return
    if table == "switch":
        net.switch.at[at, "closed"] = closed
        return
    own = net.switch[(net.switch.et == table[0]) & (net.switch.element == at)]
    if closed or live_end != LiveEnd.NEITHER:
        net.switch.loc[own.index, "closed"] = True
    net[table].at[at, "in_service"] = bool(closed or live_end != LiveEnd.NEITHER)
    if not closed and live_end != LiveEnd.NEITHER:
        open_bus = grid.buses.ids[branches.to_bus[row] if live_end == LiveEnd.FROM else branches.from_bus[row]]
        net.switch.loc[own.index[own.bus == open_bus][:1], "closed"] = False


def _change_ratio(trafo: pd.DataFrame, at: int, growth: float, is_reversed: bool) -> None:
    if has_plain_taps(trafo.loc[[at]]).item():
        step, neutral = trafo.at[at, "tap_step_percent"] / 100, trafo.at[at, "tap_neutral"]
        factor = (1 + step * (trafo.at[at, "tap_pos"] - neutral)) * growth
        trafo.at[at, "tap_pos"] = round(neutral + (factor - 1) / step, 9)
    else:
        trafo.at[at, "vn_lv_kv" if is_reversed else "vn_hv_kv"] *= growth
