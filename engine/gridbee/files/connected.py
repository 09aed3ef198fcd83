"""Leaving out the buses that can never have supply, and saying so."""

from dataclasses import replace

import numpy as np

from gridbee.model.elements import LiveEnd
from gridbee.model.errors import Fault, InputError, listed
from gridbee.model.grid import BASE_MVA, Grid
from gridbee.model.types import Flags


def without_dead_buses(place: str, grid: Grid, out_of_service: Flags, still_charge: Flags | None = None) -> Grid:
    """Leave out the buses that are out of service, and those that no switching can connect to a source.

    If a branch in `still_charge` leads from an energised bus to such a bus, it becomes a shunt at the energised bus.
    """
    buses, branches, generators = grid.buses, grid.branches, grid.generators
    ends_in_service = ~(out_of_service[branches.from_bus] | out_of_service[branches.to_bus])
    alive = grid.supplied((branches.closed | branches.switchable) & ends_in_service) & ~out_of_service
    kept = alive[branches.from_bus] & alive[branches.to_bus]
    if not kept.any():
        raise InputError([Fault("no branch in service leads from a source to another bus.", place)])
    if alive.all():
        return grid
    shunts_mva = buses.shunt_mw + 1j * buses.shunt_mvar
    if still_charge is not None:
        for ends, end in ((branches.from_bus, LiveEnd.FROM), (branches.to_bus, LiveEnd.TO)):
            hangs = still_charge & ~kept & (branches.closed | (branches.live_end == end))
            np.add.at(shunts_mva, ends[hangs], BASE_MVA * branches.unloaded_y_pu[hangs])
    new_row = np.cumsum(alive) - 1
    note = (
        f"Left out, being out of service or cut off from every source: bus {listed(buses.ids_at(~alive))}, with "
        f"{buses.p_mw[~alive].sum():,.6g} MW of load; their branches: {listed(branches.ids_at(~kept))}; "
        f"their generators: {listed(generators.ids_at(~alive[generators.bus]))}."
    )
    return replace(
        grid,
        buses=replace(buses, shunt_mw=shunts_mva.real, shunt_mvar=shunts_mva.imag).take(alive),
        branches=replace(branches, from_bus=new_row[branches.from_bus], to_bus=new_row[branches.to_bus]).take(kept),
        generators=replace(generators, bus=new_row[generators.bus]).take(alive[generators.bus]),
        banks=replace(grid.banks, bus=new_row[grid.banks.bus]).take(alive[grid.banks.bus]),
        resources=replace(grid.resources, bus=new_row[grid.resources.bus]).take(alive[grid.resources.bus]),
        assumptions=(*grid.assumptions, note),
    )
