"""The rules that a configuration must keep, checked with networkx and without the search's code."""

import networkx as nx
import numpy as np

from gridbee.model.errors import listed
from gridbee.model.types import Flags
from gridbee.model.violation import Violation
from gridbee.problems.reconfiguration.studied import Setting

_SOURCES = -1
_MAX_LOOPS_TRACED = 200


def find_loops(setting: Setting, closed: Flags) -> list[list[int]]:
    """The branches round each energised loop that must open. A path between two sources is a loop too."""
    grid, is_allowed = setting.grid, setting.may_form_loops(closed)
    node = np.where(grid.is_source, _SOURCES, np.arange(len(grid.buses)))
    branches = grid.branches
    forest, groups, loops = nx.Graph(), nx.utils.UnionFind(), list[list[int]]()
    rows = np.flatnonzero(closed & grid.supplied(closed)[branches.from_bus])
    # A loop is blamed on the branch that comes last: never one that may stay meshed, and if possible a new tie.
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


def keeps_rules(setting: Setting, closed: Flags) -> bool:
    return not broken_rules(setting, closed, find_loops(setting, closed))


def broken_rules(setting: Setting, closed: Flags, loops: list[list[int]]) -> list[Violation]:
    grid, cap = setting.grid, setting.scenario.max_switching
    branches, buses, found = grid.branches, grid.buses, []
    for loop in loops:
        ids = branches.ids_at(np.array(loop))
        cure = "One of them must open." if branches.switchable[loop].any() else "None of them can be switched."
        found.append(Violation("loop", ids[0], 1, 0, f"A loop runs through branch {listed(ids)}. {cure}"))
    unsupplied = ~grid.supplied(closed)
    if setting.out.any():
        found += _less_served(setting, unsupplied)
    elif (island := setting.wrongly_unsupplied(unsupplied)).any():
        ids, load_kw = buses.ids_at(island), 1000 * buses.p_mw[island].sum()
        cause = "" if setting.reachable[island].all() else " No branch that may be switched reaches all of them."
        message = f"An island has no supply: bus {listed(ids)}, with {load_kw:,.6g} kW of load.{cause}"
        found.append(Violation("isolated", ids[0], len(ids), 0, message))
    changed = closed != branches.closed
    for row in np.flatnonzero(changed & ~branches.switchable).tolist():
        message = f"Branch {branches.ids[row]} {_why_fixed(setting, row)}, and cannot change."
        found.append(Violation("lock", branches.ids[row], 1, 0, message))
    if cap is not None and changed.sum() > cap:
        message = f"It takes {changed.sum()} switching operations, and at most {cap} are allowed."
        found.append(Violation("switching", None, int(changed.sum()), cap, message))
    return found


def _less_served(setting: Setting, unsupplied: Flags) -> list[Violation]:
    grid = setting.grid
    if not setting.extra_unserved_kw(unsupplied):
        return []
    unserved_kw, interrupted_kw = grid.load_kw(unsupplied), grid.load_kw(~setting.energised)
    message = (
        f"{unserved_kw:,.6g} kW is without supply, but the outage itself interrupts only {interrupted_kw:,.6g} kW."
    )
    return [
        Violation(
            "isolated", grid.buses.ids_at(unsupplied & setting.energised)[0], unserved_kw, interrupted_kw, message
        )
    ]


def _why_fixed(setting: Setting, row: int) -> str:
    if setting.locked[row]:
        return "is locked"
    if setting.scenario.switchable_scope is None:
        return "is not in the list of switchable branches"
    return "is supply equipment that was not freed" if setting.equipment.is_supply[row] else "has no switch"
