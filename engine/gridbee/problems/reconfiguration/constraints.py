"""Radiality, supply, locks and the limit on operations, checked with networkx and without the search's code."""

import networkx as nx
import numpy as np

from gridbee.model.errors import listed
from gridbee.model.types import Flags
from gridbee.model.violation import Violation
from gridbee.problems.reconfiguration.study import FeederStudy

_SOURCES = -1
_MAX_LOOPS_TRACED = 200


def find_loops(study: FeederStudy, closed: Flags) -> list[list[int]]:
    """The branches around each energised loop that must be opened. A path between two sources is a loop too."""
    grid, is_allowed = study.grid, study.may_form_loops(closed)
    node = np.where(grid.is_source, _SOURCES, np.arange(len(grid.buses)))
    branches = grid.branches
    forest, groups, loops = nx.Graph(), nx.utils.UnionFind(), list[list[int]]()
    rows = np.flatnonzero(closed & grid.supplied(closed)[branches.from_bus])
    # A loop is reported under the branch that closes it. So branches that may stay meshed go first, and new ties last.
    for row in sorted(rows.tolist(), key=lambda row: (not is_allowed[row], not branches.closed[row])):
        one, other = int(node[branches.from_bus[row]]), int(node[branches.to_bus[row]])
        if groups[one] != groups[other]:
            groups.union(one, other)
            forest.add_edge(one, other, row=row)
        elif is_allowed[row]:
            continue
        elif one == other or len(loops) >= _MAX_LOOPS_TRACED:
            loops.append([row])
        else:
            path = nx.utils.pairwise(nx.shortest_path(forest, one, other))
            loops.append([row, *(forest.edges[step]["row"] for step in path)])
    return loops


def meets_constraints(study: FeederStudy, closed: Flags) -> bool:
    return not switching_violations(study, closed, find_loops(study, closed))


def switching_violations(study: FeederStudy, closed: Flags, loops: list[list[int]]) -> list[Violation]:
    grid, max_switching = study.grid, study.scenario.max_switching
    branches, buses, found = grid.branches, grid.buses, []
    for loop in loops:
        ids = branches.ids_at(np.array(loop))
        remedy = "One of them must open." if branches.switchable[loop].any() else "None of them can be switched."
        found.append(Violation("loop", ids[0], 1, 0, f"A loop runs through branch {listed(ids)}. {remedy}"))
    unsupplied = ~grid.supplied(closed)
    if study.out.any():
        found += _less_served(study, unsupplied)
    elif (island := study.wrongly_unsupplied(unsupplied)).any():
        ids, load_kw = buses.ids_at(island), 1000 * buses.p_mw[island].sum()
        cause = "" if study.reachable[island].all() else " No branch that may be switched reaches all of them."
        message = f"An island has no supply: bus {listed(ids)}, with {load_kw:,.6g} kW of load.{cause}"
        found.append(Violation("isolated", ids[0], len(ids), 0, message))
    changed = closed != branches.closed
    for row in np.flatnonzero(changed & ~branches.switchable).tolist():
        message = f"Branch {branches.ids[row]} {_why_fixed(study, row)}, and cannot change."
        found.append(Violation("lock", branches.ids[row], 1, 0, message))
    if max_switching is not None and changed.sum() > max_switching:
        message = f"It takes {changed.sum()} switching operations, and at most {max_switching} are allowed."
        found.append(Violation("switching", None, int(changed.sum()), max_switching, message))
    return found


def _less_served(study: FeederStudy, unsupplied: Flags) -> list[Violation]:
    grid = study.grid
    if not study.extra_unserved_kw(unsupplied):
        return []
    unserved_kw, interrupted_kw = grid.load_kw(unsupplied), grid.load_kw(~study.energised)
    message = f"{unserved_kw:,.6g} kW is without supply, but the outage interrupts only {interrupted_kw:,.6g} kW."
    first_bus = grid.buses.ids_at(unsupplied & study.energised)[0]
    return [Violation("isolated", first_bus, unserved_kw, interrupted_kw, message)]


def _why_fixed(study: FeederStudy, row: int) -> str:
    if study.locked[row]:
        return "is locked"
    if study.scenario.switchable_scope is None:
        return "is not in the list of switchable branches"
    return "is supply equipment that is not listed as switchable" if study.equipment.is_supply[row] else "has no switch"
