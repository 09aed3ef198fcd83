"""A whole case as JSON data, inside a saved run. It is read by the same code as a user's tables."""

from dataclasses import replace

from gridbee.files.fleet_tables import fleet_from_tables, fleet_tables
from gridbee.files.grid_tables import grid_from_tables
from gridbee.files.pandapower.read import grid_from_net
from gridbee.files.raw_table import RawTable
from gridbee.files.write_case import network_tables
from gridbee.model.errors import Fault, InputError
from gridbee.model.fleet import Fleet
from gridbee.model.grid import Grid
from gridbee.model.plain import to_plain
from gridbee.model.types import Json


def store_case(case: Grid | Fleet) -> Json:
    tables = fleet_tables(case) if isinstance(case, Fleet) else network_tables(case)
    stored: Json = {
        "name": case.name,
        "assumptions": list(case.assumptions),
        "tables": {
            name: to_plain([list(table.columns), *table.astype(object).to_numpy().tolist()])
            for name, table in tables.items()
        },
    }
    if isinstance(case, Grid) and case.origin is not None:
        stored["pandapower"] = case.origin.net
    return stored


def restore_case(place: str, stored: Json) -> Grid | Fleet:
    try:
        name, assumptions = str(stored["name"]), tuple(map(str, stored["assumptions"]))
        tables = {
            title: RawTable.from_rows(f"{place}, table {title}", rows) for title, rows in stored["tables"].items()
        }
    except (AttributeError, KeyError, TypeError):
        raise InputError([Fault("its case is damaged: it needs a name, assumptions and tables.", place)]) from None
    if "units" in tables:
        return replace(fleet_from_tables(name, tables), assumptions=assumptions)
    grid = replace(grid_from_tables(name, tables), assumptions=assumptions)
    if "pandapower" not in stored:
        return grid
    own = grid_from_net(place, name, stored["pandapower"])
    if own.buses.ids != grid.buses.ids or own.branches.ids != grid.branches.ids[: len(own.branches)]:
        raise InputError([Fault("its case is damaged: the tables and the pandapower net differ.", place)])
    return replace(grid, origin=own.origin)
