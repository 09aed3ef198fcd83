"""A case as the tables that read back as it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridbee.files import grid_columns as layout
from gridbee.files.fleet_tables import fleet_tables
from gridbee.files.table import Column
from gridbee.model.elements import BusKind, Cost, LiveEnd
from gridbee.model.fleet import Fleet
from gridbee.model.grid import BASE_MVA, Grid

_FIRST = ("bus", "branch", "generator", "name", "from_bus", "to_bus", "type", "kv")


def case_tables(case: Grid | Fleet) -> dict[str, pd.DataFrame]:
    """In the feeder layout where that holds everything, and otherwise in per unit."""
    if isinstance(case, Fleet):
        return fleet_tables(case)
    return _feeder_tables(case) if _fits_feeder_layout(case) else network_tables(case)


def network_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    """The per-unit layout holds any grid, to the last bit."""
    buses, branches, generators = grid.buses, grid.branches, grid.generators
    bus_columns = {"bus": buses.ids, "type": [BusKind(kind).name.lower() for kind in buses.kind]}
    live_ends = [LiveEnd(end).name.lower() if end else "" for end in branches.live_end]
    generator_columns = {
        "generator": generators.ids,
        "bus": buses.ids_at(generators.bus),
        "in_service": generators.in_service.astype(int),
        **pd.DataFrame([_cost_cells(cost) for cost in generators.costs]).to_dict("list"),
    }
    return {
        "buses": _table(layout.NETWORK_BUSES, buses, bus_columns),
        "branches": _table(layout.NETWORK_BRANCHES, branches, _branch_columns(grid) | {"live_end": live_ends}),
        "generators": _table(layout.GENERATORS, generators, generator_columns),
    }


def _feeder_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    buses, branches = grid.buses, grid.branches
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
        "source": grid.is_source.astype(int),
        "v_pu": np.nan_to_num(grid.v_set_pu, nan=1.0),
    }
    ohms = {"r_ohm": _tidied(branches.r_pu * base_ohm), "x_ohm": _tidied(branches.x_pu * base_ohm)}
    return {
        "buses": _table(layout.FEEDER_BUSES, buses, bus_columns),
        "branches": _table(layout.FEEDER_BRANCHES, branches, _branch_columns(grid) | ohms),
    }


def _fits_feeder_layout(grid: Grid) -> bool:
    buses, branches, generators = grid.buses, grid.branches, grid.generators
    extras: tuple[Any, ...] = (
        buses.shunt_mw,
        buses.shunt_mvar,
        buses.angle_deg,
        branches.g_pu,
        branches.b_pu,
        branches.shift_deg,
    )
    extras += (branches.live_end, branches.is_transformer, branches.r_pu < 0, np.isfinite(branches.angle_min_deg))
    limits = np.concatenate([generators.p_min, generators.p_max, generators.q_min, generators.q_max])
    return bool(
        not any(column.any() for column in extras)
        and (buses.kv[branches.from_bus] == buses.kv[branches.to_bus]).all()
        and np.array_equal(generators.bus, np.flatnonzero(grid.is_source))
        and np.isinf(limits).all()
        and not any((*generators.costs, *branches.from_switch, *branches.to_switch))
    )


def _tidied(values: Any) -> list[float]:
    """Without the last digit's noise from changing units."""
    return [float(f"{value:.14g}") for value in values]


def _branch_columns(grid: Grid) -> dict[str, Any]:
    branches = grid.branches
    return {
        "branch": branches.ids,
        "from_bus": grid.buses.ids_at(branches.from_bus),
        "to_bus": grid.buses.ids_at(branches.to_bus),
        "status": np.where(branches.closed, "closed", "open"),
        "switchable": branches.switchable.astype(int),
    }


def _cost_cells(cost: Cost | None) -> dict[str, Any]:
    terms = (*cost.polynomial, 0.0, 0.0, 0.0) if cost and not cost.points else (np.nan,) * 3
    return dict(zip("abc", terms, strict=False)) | {
        "higher_terms": " ".join(repr(float(term)) for term in cost.polynomial[3:]) if cost else "",
        "cost_points": " ".join(f"{float(mw)!r}:{float(price)!r}" for mw, price in cost.points) if cost else "",
    }


def _table(columns: Sequence[Column], elements: Any, given: dict[str, Any]) -> pd.DataFrame:
    """Columns that are not `given` have the element's own names. One that holds only its default is left out."""
    table = {}
    for column in sorted(columns, key=lambda column: (column.name not in _FIRST, not _is_required(column))):
        attribute = "names" if column.name == "name" else column.name
        values = pd.Series(given[column.name] if column.name in given else getattr(elements, attribute), dtype=object)
        is_default = values.isna() | (values == column.default) | (values == "")
        if _is_required(column) or not is_default.all():
            table[column.name] = values.mask(values.isin([np.inf, -np.inf]))
    return pd.DataFrame(table)


def _is_required(column: Column) -> bool:
    return column.default is None or column.needed
