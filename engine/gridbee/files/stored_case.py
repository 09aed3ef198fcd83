"""A whole case as JSON data, inside a saved run. It is read by the same code as a user's tables."""

from dataclasses import replace

from gridbee.files.pandapower.read import grid_from_net
from gridbee.files.stored_edits import with_earlier_edits, with_edits
from gridbee.files.tables.fleet import fleet_from_tables, fleet_tables
from gridbee.files.tables.grid import grid_from_tables
from gridbee.files.tables.raw import RawTable
from gridbee.files.tables.write import case_tables, network_tables
from gridbee.model.errors import Fault, InputError
from gridbee.model.fleet import Fleet
from gridbee.model.grid import Grid
from gridbee.model.plain import to_plain
from gridbee.model.types import Json

REVISION = 2
"""Raised whenever the same file is read as another grid, or the same grid gives another problem.

Saved runs and comparison folders record it, so that a later version knows what to check again. Revision 1 is unmarked.
"""


def is_earlier(stored: Json) -> bool:
    """Whether a stored case, or a comparison's settings, come from before the present revision."""
    revision = stored.get("revision", 1)
    return not isinstance(revision, int) or revision < REVISION


def stored_tables(case: Grid | Fleet) -> Json:
    """A column that holds only its default is left out, so a column added later does not change this."""
    tables = fleet_tables(case) if isinstance(case, Fleet) else network_tables(case)
    return {
        name: to_plain([list(table.columns), *table.astype(object).to_numpy().tolist()])
        for name, table in tables.items()
    }


def store_case(case: Grid | Fleet) -> Json:
    stored: Json = {
        "name": case.name,
        "revision": REVISION,
        "assumptions": list(case.assumptions),
        "tables": stored_tables(case),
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
    if "pandapower" not in stored:
        grid = replace(grid_from_tables(name, tables), assumptions=assumptions)
        return grid.with_generators(controllable=False) if is_earlier(stored) and _was_a_feeder(grid) else grid
    own = grid_from_net(place, name, stored["pandapower"])
    if stored["tables"] == stored_tables(own):
        return own if is_earlier(stored) else replace(own, assumptions=assumptions)
    saved = grid_from_tables(name, tables)
    if is_earlier(stored):
        return with_earlier_edits(place, own, saved)
    return replace(with_edits(place, own, saved), assumptions=assumptions)


def _was_a_feeder(grid: Grid) -> bool:
    """Revision 1 stored a feeder in per unit, without saying that its sources are the upstream grid."""
    return "generators" not in case_tables(grid) and not grid.generators.p_mw.any()
