"""Writing a case as tables that read back as the same case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbee.files.tables import grid_columns as layout
from gridbee.files.tables.equipment import equipment_shares, with_load_signs_reversed
from gridbee.files.tables.fleet import fleet_tables
from gridbee.files.tables.parsing import Column
from gridbee.files.tables.tap_changers import POSITION_TOLERANCE
from gridbee.model.elements import Buses, BusKind, Cost, Generators, LiveEnd
from gridbee.model.fleet import Fleet
from gridbee.model.grid import BASE_MVA, Grid

_FIRST = ("bus", "branch", "generator", "bank", "resource", "name", "from_bus", "to_bus", "type", "kv")
_FEEDER_LAYOUT_HOLDS = {
    "buses": {column.name for column in layout.FEEDER_BUSES}
    | {"type", "p_mw", "q_mvar", "injected_mw", "injected_mvar", "v_start_pu", "shunt_controllable"},
    "branches": {column.name for column in layout.FEEDER_BRANCHES} | {"r_pu", "x_pu", "tap_controllable"},
    "generators": {"generator", "name", "bus", "p_mw", "q_mvar", "v_pu", "controllable"},
}
"""The per-unit columns that the feeder layout can express, or that mean nothing in a feeder."""


def case_tables(case: Grid | Fleet) -> dict[str, pd.DataFrame]:
    """Use the feeder layout if it can hold the whole case, and the per-unit layout otherwise."""
    if isinstance(case, Fleet):
        return fleet_tables(case)
    tables = network_tables(case)
    return _feeder_tables(case) if _fits_feeder_layout(case, tables) else tables


def network_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    """Write the per-unit layout, which holds any grid without rounding."""
    buses, branches = _without_equipment(grid), grid.branches
    bus_columns = {"bus": buses.ids, "type": [BusKind(kind).name.lower() for kind in buses.kind]}
    at_ratio = branches.tap_position_at(branches.tap_ratio)
    has_moved = abs(at_ratio - branches.tap_position) > POSITION_TOLERANCE
    branch_columns = _branch_columns(grid) | {
        "live_end": [LiveEnd(end).name.lower() if end else "" for end in branches.live_end],
        "tap_position": np.where(has_moved, at_ratio, branches.tap_position),
    }
    generator_columns = {"generator": grid.generators.ids, **_unit_columns(grid, grid.generators)}
    return {
        "buses": _table(layout.NETWORK_BUSES, buses, bus_columns),
        "branches": _table(layout.NETWORK_BRANCHES, branches, branch_columns),
        "generators": _table(layout.GENERATORS, grid.generators, generator_columns),
        **_equipment_tables(grid),
    }


def _feeder_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    buses, branches = _without_equipment(grid), grid.branches
    base_ohm = buses.kv[branches.from_bus] ** 2 / BASE_MVA
    in_kilo = {
        "p_kw": buses.p_mw,
        "q_kvar": buses.q_mvar,
        "injected_kw": buses.injected_mw,
        "injected_kvar": buses.injected_mvar,
    }
    bus_columns = {
        "bus": buses.ids,
        **{name: _tidied(1000 * values) for name, values in in_kilo.items()},
        "source": grid.is_source,
        "v_pu": np.nan_to_num(grid.v_set_pu, nan=1.0),
        "controllable": np.isin(np.arange(len(buses)), grid.generators.bus[grid.generators.controllable]),
    }
    ohms = {"r_ohm": _tidied(branches.r_pu * base_ohm), "x_ohm": _tidied(branches.x_pu * base_ohm)}
    return {
        "buses": _table(layout.FEEDER_BUSES, buses, bus_columns),
        "branches": _table(layout.FEEDER_BRANCHES, branches, _branch_columns(grid) | ohms),
        **_equipment_tables(grid),
    }


def _fits_feeder_layout(grid: Grid, per_unit: dict[str, pd.DataFrame]) -> bool:
    buses, branches = grid.buses, grid.branches
    return bool(
        all(held.issuperset(per_unit[title].columns) for title, held in _FEEDER_LAYOUT_HOLDS.items())
        and (branches.r_pu >= 0).all()
        and (buses.kv[branches.from_bus] == buses.kv[branches.to_bus]).all()
        and np.array_equal(grid.generators.bus, np.flatnonzero(grid.is_source))
    )


def _without_equipment(grid: Grid) -> Buses:
    """The buses' own figures, rounded wherever adding the banks and the resources still gives the same totals."""
    own = {}
    for name, share in equipment_shares(grid).items():
        total = getattr(grid.buses, name)
        rounded = (total - share).round(12) + 0.0
        own[name] = np.where(rounded + share == total, rounded, total - share)
    return replace(grid.buses, **own)


def _equipment_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    banks, units = grid.banks, with_load_signs_reversed(grid.resources)
    tables = {}
    if len(banks):
        tables["banks"] = _table(layout.BANKS, banks, {"bank": banks.ids, "bus": grid.buses.ids_at(banks.bus)})
    if len(units):
        can_charge = np.isfinite(units.p_min) & (units.p_min < 0)
        columns = {
            "resource": units.ids,
            "type": np.where(units.is_load, "load", np.where(can_charge, "storage", "inverter")),
            # An empty cell would hold the resource at its present power, so a missing limit is written as infinity.
            "p_min": [str(limit) if np.isinf(limit) else limit for limit in units.p_min.tolist()],
            "p_max": [str(limit) if np.isinf(limit) else limit for limit in units.p_max.tolist()],
        }
        tables["resources"] = _table(layout.RESOURCES, units, columns | _unit_columns(grid, units))
    return tables


def _unit_columns(grid: Grid, units: Generators) -> dict[str, Any]:
    return {
        "bus": grid.buses.ids_at(units.bus),
        "capability_curve": [_points_cell(curve) for curve in units.capability],
        **pd.DataFrame([_cost_cells(cost) for cost in units.costs]).to_dict("list"),
        **pd.DataFrame([_cost_cells(cost) for cost in units.q_costs]).add_prefix("q_").to_dict("list"),
    }


def _tidied(values: Any) -> list[float]:
    """Round away the noise that converting units leaves in the last digit."""
    return [float(f"{value:.14g}") for value in values]


def _branch_columns(grid: Grid) -> dict[str, Any]:
    branches = grid.branches
    return {
        "branch": branches.ids,
        "from_bus": grid.buses.ids_at(branches.from_bus),
        "to_bus": grid.buses.ids_at(branches.to_bus),
        "status": np.where(branches.closed, "closed", "open"),
    }


def _cost_cells(cost: Cost | None) -> dict[str, Any]:
    terms = (*cost.polynomial, 0.0, 0.0, 0.0) if cost and not cost.points else (np.nan,) * 3
    return dict(zip("abc", terms, strict=False)) | {
        "higher_terms": " ".join(repr(float(term)) for term in cost.polynomial[3:]) if cost else "",
        "cost_points": _points_cell(cost.points) if cost else "",
    }


def _points_cell(points: Sequence[Sequence[float]]) -> str:
    return " ".join(":".join(repr(float(number)) for number in point) for point in points)


def _table(columns: Sequence[Column], elements: Any, given: dict[str, Any]) -> pd.DataFrame:
    """Columns that are not `given` have the element's own names. One that holds only its default is left out."""
    table = {}
    for column in sorted(columns, key=lambda column: (column.name not in _FIRST, not _is_required(column))):
        attribute = "names" if column.name == "name" else column.name
        cells = given[column.name] if column.name in given else getattr(elements, attribute)
        is_flags = isinstance(cells, np.ndarray) and cells.dtype == bool
        values = pd.Series(cells.astype(int) if is_flags else cells, dtype=object)
        is_default = values.isna() | (values == column.default) | (values == "")
        if _is_required(column) or not is_default.all():
            table[column.name] = values.mask(values.isin([np.inf, -np.inf]))
    return pd.DataFrame(table)


def _is_required(column: Column) -> bool:
    return column.default is None or column.needed
