"""The rules that a configuration must keep, checked with networkx and without the search's code."""

import networkx as nx
import numpy as np

from gridbee.model.errors import listed
from gridbee.model.types import Flags
from gridbee.model.violation import Violation
from gridbee.problems.reconfiguration.setting import Setting

_SOURCES = -1
_MOST_LOOPS_TRACED = 200


def find_loops(setting: Setting, closed: Flags) -> list[list[int]]:
    """The branches round each loop with supply. A path between two sources is a loop too."""
    grid, closed = setting.grid, closed & ~setting.parallels.is_follower
    node = np.where(grid.is_source, _SOURCES, np.arange(len(grid.buses)))
    branches = grid.branches
    forest, groups, loops = nx.Graph(), nx.utils.UnionFind(), list[list[int]]()
    rows = np.flatnonzero(closed & grid.supplied(closed)[branches.from_bus])
    # Branches that were closed go first, so that a loop is blamed on the tie that was closed last.
    for row in sorted(rows.tolist(), key=lambda row: not branches.closed[row]):
        one, other = int(node[branches.from_bus[row]]), int(node[branches.to_bus[row]])
        if groups[one] != groups[other]:
            groups.union(one, other)
            forest.add_edge(one, other, row=row)
        elif one == other or len(loops) >= _MOST_LOOPS_TRACED:
            loops.append([row])
        else:
            path = nx.utils.pairwise(nx.shortest_path(forest, one, other))
            loops.append([row, *(forest.edges[step]["row"] for step in path)])
    return loops


def broken_rules(setting: Setting, closed: Flags, loops: list[list[int]]) -> list[Violation]:
    grid, cap = setting.grid, setting.scenario.max_switching
    branches, buses, found = grid.branches, grid.buses, []
    for loop in loops:
        ids = branches.ids_at(np.array(loop))
        cure = "One of them must open." if branches.switchable[loop].any() else "None of them can be switched."
        found.append(Violation("loop", ids[0], 1, 0, f"A loop runs through branch {listed(ids)}. {cure}"))
    dark = ~grid.supplied(closed)
    if dark.any() and not setting.out.any():
        ids, load_kw = buses.ids_at(dark), 1000 * buses.p_mw[dark].sum()
        cause = "" if setting.reachable[dark].all() else " No branch that may be switched reaches all of them."
        message = f"An island has no supply: bus {listed(ids)}, with {load_kw:,.6g} kW of load.{cause}"
        found.append(Violation("isolated", ids[0], len(ids), 0, message))
    changed = closed != branches.closed
    for row in np.flatnonzero(changed & ~branches.switchable):
        why = "is locked" if setting.locked[row] else "has no switch"
        found.append(
            Violation("lock", branches.ids[row], 1, 0, f"Branch {branches.ids[row]} {why}, and cannot change.")
        )
    if cap is not None and changed.sum() > cap:
        message = f"It takes {changed.sum()} switching operations, and at most {cap} are allowed."
        found.append(Violation("switching", None, int(changed.sum()), cap, message))
    return found
