"""Recognising the supply equipment: transformers, couplers, parallel cables and the higher-voltage network.

A distribution network is radial only below its busbars, so this equipment stays as the case has it.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np

from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats, Ints
from gridbee.problems.reconfiguration.loops import is_on_loop

HIGHEST_MEDIUM_KV = 52.0
HIGHEST_LOW_KV = 1.0
_SAME_LEVEL = 1.15  # nominal voltages within this ratio, such as 20 and 21 kV, are one level


@dataclass(frozen=True, eq=False)
class Equipment:
    """Masks over a case's branches, found before any outage. The last four do not overlap."""

    is_line: Flags
    is_bus_switch: Flags
    transformers: Flags  # between voltage levels; a regulator within one level switches like a line
    supply_network: Flags
    couplers: Flags  # including the transformers' breakers
    parallel_cables: Flags  # including the switches that put them in parallel

    @property
    def is_supply(self) -> Flags:
        return self.transformers | self.supply_network | self.couplers | self.parallel_cables

    @property
    def feeder_lines(self) -> Flags:
        return self.is_line & ~self.is_supply


_CACHE: WeakKeyDictionary[Grid, Equipment] = WeakKeyDictionary()


def equipment_of(case: Grid) -> Equipment:
    """The result is cached, since a table of outages builds many problems from one case."""
    if case not in _CACHE:
        _CACHE[case] = _classified(case)
    return _CACHE[case]


def _classified(case: Grid) -> Equipment:
    branches = case.branches
    # A pandapower net's lines have numbers. Its other branches are named after their tables.
    table = np.array([str(key).split()[0] if case.origin and isinstance(key, str) else "" for key in branches.ids])
    is_bus_switch = (branches.is_coupler & ~branches.is_transformer) | (table == "switch")
    kv = case.buses.kv[np.stack([branches.from_bus, branches.to_bus])]
    changes_level = kv.max(axis=0) > _SAME_LEVEL * kv.min(axis=0)
    has_no_level = ~(kv > 0).all(axis=0)
    transformers = np.where(has_no_level, branches.is_transformer, changes_level) | case.is_internal_branch
    is_bus_switch &= ~transformers
    is_line = ~(transformers | is_bus_switch) & np.isin(table, ("", "trafo"))
    bus_kv = _level_kv(case)
    supply_network = _supply_network(case, bus_kv, transformers, is_line) & ~transformers
    couplers = _couplers(case, bus_kv, transformers, is_bus_switch) & ~supply_network
    cables = _parallel_cables(case, is_line, is_bus_switch) & ~supply_network & ~couplers
    return Equipment(is_line, is_bus_switch, transformers, supply_network, couplers, cables)


def _level_kv(case: Grid) -> Floats:
    """Each bus's nominal voltage. A transformer's star point takes that of its highest winding."""
    branches, internal = case.branches, case.buses.internal
    kv = np.where(internal, 0, np.nan_to_num(case.buses.kv))
    for one, other in ((branches.from_bus, branches.to_bus), (branches.to_bus, branches.from_bus)):
        np.maximum.at(kv, one[internal[one]], kv[other[internal[one]]])
    return kv


def _sides(case: Grid, bus_kv: Floats, transformers: Flags) -> tuple[Ints, Ints]:
    """The higher-voltage and the lower-voltage bus of each transformer whose sides differ."""
    one, other = case.branches.from_bus[transformers], case.branches.to_bus[transformers]
    steps_down, differs = bus_kv[one] > bus_kv[other], bus_kv[one] != bus_kv[other]
    return np.where(steps_down, one, other)[differs], np.where(steps_down, other, one)[differs]


def _supply_network(case: Grid, bus_kv: Floats, transformers: Flags, is_line: Flags) -> Flags:
    """The branches of the networks that supply the feeders. A network is a connected part at one voltage level."""
    branches = case.branches
    is_step = transformers & ((bus_kv[branches.from_bus] != bus_kv[branches.to_bus]) | ~case.is_internal_branch)
    network = case.islands(~is_step)
    upper, lower = (network[buses].tolist() for buses in _sides(case, bus_kv, transformers))
    if not upper and bus_kv.max() <= HIGHEST_MEDIUM_KV:
        return np.zeros(len(branches), dtype=bool)
    of_branch, is_meshed = network[branches.from_bus], is_on_loop(case, branches.closed) & is_line
    with_lines, with_ties, meshed = (
        set(of_branch[mask].tolist()) for mask in (is_line, is_line & ~branches.closed, is_meshed)
    )
    kv = dict(zip(network.tolist(), bus_kv.tolist(), strict=True))
    feeds, supplying = nx.DiGraph(list(zip(upper, lower, strict=True))), []
    for own in np.unique(of_branch[~transformers]).tolist():
        below = nx.descendants(feeds, own) if own in feeds else set()
        reconfigurable = below & (with_ties | meshed)
        if kv[own] > HIGHEST_MEDIUM_KV:
            is_supply = own in meshed or bool(below & with_lines)
        else:
            feeds_medium = any(kv[other] > HIGHEST_LOW_KV for other in reconfigurable)
            is_supply = feeds_medium or (bool(reconfigurable) and own not in with_ties)
        if is_supply:
            supplying.append(own)
    return np.isin(of_branch, supplying) | _tied_from_below(case, bus_kv, is_meshed)


def _tied_from_below(case: Grid, bus_kv: Floats, is_meshed: Flags) -> Flags:
    """Lines whose only loops close through a lower voltage. Opening one would feed its buses backwards."""
    branches = case.branches
    kv, found = np.minimum(bus_kv[branches.from_bus], bus_kv[branches.to_bus]), np.zeros(len(branches), dtype=bool)
    for level_kv in np.unique(kv[is_meshed]).tolist():
        found |= is_meshed & (kv == level_kv) & ~is_on_loop(case, branches.closed & (kv * _SAME_LEVEL >= level_kv))
    return found


def _couplers(case: Grid, bus_kv: Floats, transformers: Flags, is_bus_switch: Flags) -> Flags:
    """The bus-bus switches of the substations, except the breakers of single feeders.

    A substation consists of the buses that such switches join to a source or to a transformer's lower-voltage side.
    """
    branches, is_infeed = case.branches, case.is_source.copy()
    is_infeed[_sides(case, bus_kv, transformers)[1]] = True
    ends = np.stack([branches.from_bus, branches.to_bus])
    is_infeed[ends[:, transformers & (bus_kv[ends] == 0).any(axis=0)]] = True
    station = case.islands(is_bus_switch)
    found = is_bus_switch & np.isin(station[branches.from_bus], station[is_infeed])
    is_outlet = ~is_bus_switch & (bus_kv[ends] >= bus_kv[ends[::-1]] / _SAME_LEVEL) & ~(transformers & is_infeed[ends])
    outlets = np.bincount(ends[is_outlet], minlength=len(is_infeed))
    graph = nx.MultiGraph([(*ends[:, row].tolist(), row, {}) for row in np.flatnonzero(found).tolist()])
    for one, other in list(nx.bridges(graph)):
        [row] = graph[one][other]
        graph.remove_edge(one, other)
        sides = (list(nx.node_connected_component(graph, bus)) for bus in (one, other))
        bay, busbar = sorted(sides, key=lambda side: bool(is_infeed[side].any()))
        graph.add_edge(one, other, row)
        # With nothing else on the infeed's side, the switch is the transformer's own breaker.
        serves_others = outlets[busbar].sum() > 0 or case.is_source[busbar].any()
        found[row] = is_infeed[bay].any() or outlets[bay].sum() > 1 or not serves_others
    return np.asarray(found)


def _parallel_cables(case: Grid, is_line: Flags, is_bus_switch: Flags) -> Flags:
    """Closed lines between the same two buses, where buses that closed switches join count as one."""
    branches = case.branches
    joining = is_bus_switch & branches.closed
    ends = np.sort(case.islands(joining)[np.stack([branches.from_bus, branches.to_bus])], axis=0)
    rows = np.flatnonzero(is_line & branches.closed & (ends[0] != ends[1]))
    _, pair, count = np.unique(ends[0, rows] * len(case.buses) + ends[1, rows], return_inverse=True, return_counts=True)
    cables = np.isin(np.arange(len(branches)), rows[count[pair] > 1])
    return cables | (joining & is_on_loop(case, cables | joining)) if cables.any() else cables
