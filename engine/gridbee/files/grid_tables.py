"""A grid from its tables of buses, branches and generators."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gridbee.files import grid_columns as layout
from gridbee.files.limits import MAX_BRANCHES, MAX_BUSES, check_count
from gridbee.files.numbers import NumberStyle
from gridbee.files.raw_table import RawTable
from gridbee.files.table import Findings, Table, has_columns, parse_table
from gridbee.model.elements import Branches, Buses, BusKind, Cost, Generators
from gridbee.model.errors import Fault, InputError
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Floats


def grid_from_tables(name: str, tables: Mapping[str, RawTable]) -> Grid:
    """The layout is told by the columns: ohms make a feeder, per unit any network."""
    findings = Findings()
    is_feeder = _is_feeder(tables)
    wanted = (
        {"buses": layout.FEEDER_BUSES, "branches": layout.FEEDER_BRANCHES}
        if is_feeder
        else {"buses": layout.NETWORK_BUSES, "branches": layout.NETWORK_BRANCHES, "generators": layout.GENERATORS}
    )
    if missing := [table for table in wanted if table not in tables]:
        raise InputError([Fault(f"the table {table} is missing ({table}.csv, or a sheet).", name) for table in missing])
    for table, limit in (("buses", MAX_BUSES), ("branches", MAX_BRANCHES)):
        # The exact count comes after parsing; this one spares the work on a file far above the limit.
        if len(tables[table].rows) > limit + 100:
            check_count(tables[table].place, len(tables[table].rows) - 1, limit, table)
    parsed = {table: parse_table(tables[table], columns, findings) for table, columns in wanted.items()}
    complete = {table: content for table, content in parsed.items() if content is not None}
    findings.faults += [Fault("it has no rows.", content.place) for content in complete.values() if not len(content)]
    if len(complete) < len(parsed) or not all(complete.values()):
        findings.raise_faults()
    buses, branches = complete["buses"], complete["branches"]
    check_count(buses.place, len(buses), MAX_BUSES, "buses")
    _check_rows(buses, branches)
    grid = _feeder(name, buses, branches) if is_feeder else _network(name, buses, branches, complete["generators"])
    _check_connected(grid, buses)
    findings.raise_faults()
    return replace(grid, assumptions=tuple(findings.assumptions))


def _is_feeder(tables: Mapping[str, RawTable]) -> bool:
    signs = {"branches": ("r_ohm", "x_ohm"), "buses": ("p_kw", "source")}
    if any(has_columns(tables[table], sign) for table in signs if table in tables for sign in signs[table]):
        return True
    return "generators" not in tables and not any(has_columns(table, "r_pu") for table in tables.values())


def _check_rows(buses: Table, branches: Table) -> None:
    buses.check_unique("bus")
    branches.check_unique("branch")
    buses.check_order("v_min", "v_max")
    buses.reject(buses.numbers("kv") < 0, "kv", "a voltage cannot be negative.")
    buses.reject(buses.numbers("v_min") > 2, "v_min", "a voltage limit is in per unit, such as 0.95.")
    for rating in ("max_a", "rating_mva"):
        branches.reject(branches.numbers(rating) < 0, rating, "a rating cannot be negative.")
        if (branches.numbers(rating) == 0).any():
            branches.findings.assumptions.append(f"{branches.place}: a {rating} of 0 was read as no limit.")


def _common_bus_columns(buses: Table) -> dict[str, Any]:
    kv = buses.numbers("kv")
    numbers = {column: buses.numbers(column) for column in ("v_min", "v_max", "x", "y")}
    return {"ids": buses["bus"], "names": buses["name"], "kv": np.where(kv > 0, kv, np.nan), **numbers}


def _common_branch_columns(branches: Table, buses: Table) -> dict[str, Any]:
    from_bus, to_bus = (np.array(branches.positions(end, buses["bus"], "bus")) for end in ("from_bus", "to_bus"))
    branches.reject((from_bus == to_bus) & (to_bus >= 0), "to_bus", "the branch starts and ends at the same bus.")
    return {
        "ids": branches["branch"],
        "names": branches["name"],
        "from_bus": from_bus,
        "to_bus": to_bus,
        "closed": [bool(state) for state in branches["status"]],
        "switchable": [bool(state) for state in branches["switchable"]],
        **{rating: _limit(branches.numbers(rating)) for rating in ("max_a", "rating_mva")},
    }


def _limit(ratings: Floats) -> Floats:
    return np.where((ratings > 0) & np.isfinite(ratings), ratings, np.nan)


def _feeder(name: str, buses: Table, branches: Table) -> Grid:
    is_source = np.array([bool(flag) for flag in buses["source"]])
    if not is_source.any() and None not in buses["source"]:
        cause = "there is no source. Mark each substation's bus with 1."
        buses.findings.faults.append(Fault(cause, buses.place, column="source"))
    buses.reject(buses.numbers("kv") == 0, "kv", "a feeder needs each bus's voltage, above 0.")
    _check_set_points(buses)
    bus_table = Buses(
        **_common_bus_columns(buses),
        kind=np.where(is_source, BusKind.SLACK, BusKind.PQ),
        p_mw=buses.numbers("p_kw") / 1000,
        q_mvar=buses.numbers("q_kvar") / 1000,
        injected_mw=buses.numbers("injected_kw") / 1000,
        injected_mvar=buses.numbers("injected_kvar") / 1000,
    )
    common = _common_branch_columns(branches, buses)
    from_kv, to_kv = bus_table.kv[common["from_bus"]], bus_table.kv[common["to_bus"]]
    branches.reject(
        (abs(from_kv - to_kv) > 1e-9) & (common["from_bus"] >= 0) & (common["to_bus"] >= 0),
        "to_bus",
        lambda at: f"it joins {from_kv[at]:g} kV to {to_kv[at]:g} kV. A transformer needs the per-unit tables.",
    )
    branches.reject(branches.numbers("r_ohm") < 0, "r_ohm", "a resistance cannot be negative.")
    base_ohm = np.maximum(from_kv, 1e-6) ** 2 / BASE_MVA
    branch_table = Branches(
        **common, r_pu=branches.numbers("r_ohm") / base_ohm, x_pu=branches.numbers("x_ohm") / base_ohm
    )
    sources = np.flatnonzero(is_source)
    generators = Generators(tuple(range(1, len(sources) + 1)), bus=sources, v_pu=buses.numbers("v_pu")[sources])
    return Grid(name, bus_table, branch_table, generators)


def _network(name: str, buses: Table, branches: Table, generators: Table) -> Grid:
    bus_numbers = ("p_mw", "q_mvar", "shunt_mw", "shunt_mvar", "injected_mw", "injected_mvar", "angle_deg")
    bus_table = Buses(
        **_common_bus_columns(buses),
        **_numbers(buses, *bus_numbers, "v_start_pu"),
        kind=np.array([kind or BusKind.PQ for kind in buses["type"]]),
    )
    branches.reject(branches.numbers("tap_ratio") < 0, "tap_ratio", "a ratio cannot be negative.")
    branches.check_order("tap_min", "tap_max")
    branches.check_order("angle_min_deg", "angle_max_deg")
    branch_table = Branches(
        **_common_branch_columns(branches, buses),
        **_numbers(branches, "r_pu", "x_pu", "b_pu", "g_pu", "shift_deg", "tap_min", "tap_max", "tap_step"),
        **_numbers(branches, "angle_min_deg", "angle_max_deg"),
        tap_ratio=_limit(branches.numbers("tap_ratio")),
        live_end=np.array([end or 0 for end in branches["live_end"]]),
        from_switch=tuple(branches["from_switch"]),
        to_switch=tuple(branches["to_switch"]),
    )
    changes_voltage = (branch_table.ratio != 1) | (branch_table.shift_deg != 0)
    branches.reject(branch_table.is_coupler & changes_voltage, "x_pu", "a transformer needs an impedance.")
    generator_table = _generators(generators, buses)
    is_slack = bus_table.kind == BusKind.SLACK
    if not is_slack.any() and None not in buses["type"]:
        buses.findings.faults.append(Fault("there is no source: no bus is the slack.", buses.place, column="type"))
    has_generator = np.isin(np.arange(len(buses)), generator_table.bus[generator_table.in_service])
    buses.reject(is_slack & ~has_generator, "type", "a slack bus needs a generator in service.")
    return Grid(name, bus_table, branch_table, generator_table)


def _numbers(table: Table, *columns: str) -> dict[str, Any]:
    return {column: table.numbers(column) for column in columns}


def _check_set_points(table: Table) -> None:
    v_pu = table.numbers("v_pu")
    table.reject((v_pu < 0.5) | (v_pu > 1.5), "v_pu", "a voltage set point is in per unit, from 0.5 to 1.5.")


def _generators(generators: Table, buses: Table) -> Generators:
    generators.check_unique("generator")
    generators.check_order("p_min", "p_max")
    generators.check_order("q_min", "q_max")
    _check_set_points(generators)
    return Generators(
        ids=tuple(generators["generator"]),
        names=tuple(generators["name"]),
        bus=np.array(generators.positions("bus", buses["bus"], "bus")),
        **_numbers(generators, "p_mw", "q_mvar", "v_pu", "p_min", "p_max", "q_min", "q_max"),
        in_service=np.array([bool(state) for state in generators["in_service"]]),
        costs=tuple(_cost(generators, position) for position in range(len(generators))),
    )


def _cost(generators: Table, position: int) -> Cost | None:
    if points := _number_list(generators, position, "cost_points"):
        if len(points) < 4 or len(points) % 2 or any(low >= high for low, high in pairwise(points[::2])):
            generators.fault(position, "cost_points", "it takes two or more MW:$/h pairs, with rising MW.")
        return Cost(points=tuple(zip(points[::2], points[1::2], strict=False)))
    terms = [generators[term][position] for term in "abc"] + _number_list(generators, position, "higher_terms")
    return None if np.isnan(terms).all() else Cost(polynomial=tuple(np.nan_to_num(terms).tolist()))


def _number_list(table: Table, position: int, column: str) -> list[float]:
    try:
        return [NumberStyle(".").read(word) for word in table[column][position].replace(":", " ").split()]
    except ValueError as error:
        table.fault(position, column, str(error))
        return []


def _check_connected(grid: Grid, buses: Table) -> None:
    branches = grid.branches
    # With an unknown or a doubled bus, a second fault here would only repeat the first.
    if grid.is_source.any() and min(branches.from_bus.min(), branches.to_bus.min()) >= 0:
        reachable = grid.supplied(np.ones(len(branches), dtype=bool))
        last_rows = {key: position for position, key in enumerate(buses["bus"])}
        counted = np.isin(np.arange(len(buses)), [at for key, at in last_rows.items() if key is not None])
        buses.reject(
            ~reachable & counted,
            "bus",
            lambda at: f"bus {buses['bus'][at]} is disconnected: no branch, open or closed, leads to it from a source.",
        )
