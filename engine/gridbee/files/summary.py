"""What was loaded, in a sentence, so that a misread file shows at once."""

from gridbee.model.errors import listed
from gridbee.model.fleet import Fleet
from gridbee.model.grid import Grid


def case_summary(case: Grid | Fleet) -> str:
    if isinstance(case, Fleet):
        demand = f"; demand {listed([f'{mw:,g}' for mw in case.demand_mw], 4)} MW" if case.demand_mw else ""
        losses = "with" if case.losses is not None else "no"
        return (
            f"{len(case.units):,} units, from {case.p_min.sum():,g} to {case.p_max.sum():,g} MW together; "
            f"{len(case.zones)} prohibited zones; {losses} losses{demand}."
        )
    buses, branches = case.buses, case.branches
    injected = f", {buses.injected_mw.sum():,.6g} MW of fixed generation" if buses.injected_mw.any() else ""
    equipment = "".join(
        f"{len(table):,} {noun}{'s' if len(table) > 1 else ''}; "
        for noun, table in (("bank", case.banks), ("resource", case.resources))
        if len(table)
    )
    return (
        f"{len(buses):,} buses and {len(branches):,} branches; "
        f"{buses.p_mw.sum():,.6g} MW and {buses.q_mvar.sum():,.6g} MVAr of load{injected}; {equipment}"
        f"sources: bus {listed(buses.ids_at(case.is_source))}; "
        f"open branches: {listed(branches.ids_at(~branches.closed))}."
    )
