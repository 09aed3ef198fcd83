"""Small pandapower nets with a substation and switches, and the truth about them by trying every switch."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pandapower as pp

from tests.utility_nets import add_line, loss_mw, meets_limits

SUPPLIES = ("parallel", "coupled", "unequal taps", "meshed", "two sources", "three windings")
_BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}


def add_bus(net, kv, p_mw=0, q_mvar=0):
    bus = pp.create_bus(net, kv, **_BAND)
    if p_mw:
        pp.create_load(net, bus, p_mw, q_mvar)
    return bus


def add_cable(net, one, other, switches=1, closed=True, length_km=3, c_nf_per_km=0):
    """With a switch at no end, at its from end or at both. An open cable is open at its first switch."""
    line = add_line(net, one, other, length_km, c_nf_per_km=c_nf_per_km)
    for place, bus in enumerate((one, other)[:switches]):
        pp.create_switch(net, bus, line, "l", closed=closed or place > 0)
    return line


def add_transformer(net, hv_bus, lv_bus, has_switch=True, tap_pos=0):
    row = pp.create_transformer(net, hv_bus, lv_bus, "25 MVA 110/20 kV", tap_pos=tap_pos)
    if has_switch:
        pp.create_switch(net, hv_bus, row, "t")
    return row


def ring_below(busbar_load, feeder_loads_mw, transformers=1, coupled=False):
    """A 110/20 kV substation with a ring of lines 0, 1 and 2, of which line 2 is open."""
    net = pp.create_empty_network()
    source, busbar = add_bus(net, 110), add_bus(net, 20, *busbar_load)
    pp.create_ext_grid(net, source, 1.03)
    second = add_bus(net, 20) if coupled else busbar
    for lv_bus in (busbar, second)[:transformers]:
        add_transformer(net, source, lv_bus, has_switch=not coupled)
    if coupled:
        pp.create_switch(net, busbar, second, "b")
    near, far = (add_bus(net, 20, p_mw) for p_mw in feeder_loads_mw)
    for one, other, closed in ((second, near, True), (near, far, True), (second, far, False)):
        add_cable(net, one, other, closed=closed)
    return net


def _add_supply(net, kind, rng):
    """Returns the two medium-voltage busbars, which may be one."""
    top = add_bus(net, 110)
    pp.create_ext_grid(net, top, 1.03)
    first = add_bus(net, 20, rng.uniform(2, 8), 1)
    second = first if kind == "parallel" else add_bus(net, 20, rng.uniform(2, 8), 1)
    feeds = [top, top]
    if kind in ("meshed", "two sources"):
        feeds = [add_bus(net, 110, 20, 5), add_bus(net, 110)]
        for ends in ((top, feeds[0]), (top, feeds[1]), feeds):
            add_cable(net, *ends, length_km=rng.uniform(5, 20), c_nf_per_km=10)
        add_cable(net, top, feeds[1], closed=False)
    if kind == "meshed":
        pp.create_gen(net, feeds[1], 5, 1.028)
    if kind == "two sources":
        pp.create_ext_grid(net, feeds[1], 1.025, va_degree=-0.4)
    if kind == "coupled":
        feeds[1] = add_bus(net, 110)
        pp.create_switch(net, top, feeds[1], "b")
    if kind in ("coupled", "unequal taps", "three windings"):
        pp.create_switch(net, first, second, "b")
    if kind == "three windings":
        for busbar in (first, second):
            pp.create_transformer3w(net, top, busbar, add_bus(net, 10, 3, 1), "63/25/38 MVA 110/20/10 kV")
    else:
        add_transformer(net, feeds[0], first)
        add_transformer(net, feeds[1], second, tap_pos=int(kind == "unequal taps"))
    return first, second


def random_switched_net(seed):
    """The net, its busbars, and the feeder lines that are not parallel cables."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    busbars = _add_supply(net, SUPPLIES[seed % len(SUPPLIES)], rng)
    buses = [add_bus(net, 20, p_mw, 0.3 * p_mw) for p_mw in rng.uniform(0.3, 2, 5)]
    pp.create_sgen(net, rng.choice(buses), rng.uniform(0, 3))
    pp.create_transformer(net, rng.choice(buses), add_bus(net, 0.4, 0.3, 0.1), "0.63 MVA 20/0.4 kV")

    def cable(one, other, switches, closed=True):
        return add_cable(net, one, other, switches, closed, rng.uniform(1, 5), c_nf_per_km=250)

    parents = [busbars[0], buses[0], buses[1], busbars[1], buses[3]]
    lines = [cable(parent, bus, rng.choice(3, p=(0.15, 0.55, 0.3))) for parent, bus in zip(parents, buses, strict=True)]
    if rng.random() < 0.5:
        doubled = rng.integers(len(buses))
        cable(buses[doubled], parents[doubled], 1)
        del lines[doubled]
    lines += [cable(buses[2], buses[4], rng.integers(1, 3), False), cable(buses[1], buses[3], 1, False)]
    return net, busbars, lines


def radial_switchings(net, busbars, lines):
    """Puts the net in every radial state in turn, with each opened line open at one switch. Ties keep theirs."""
    switches = {line: net.switch[(net.switch.et == "l") & (net.switch.element == line)] for line in lines}
    node = dict.fromkeys(busbars, "busbars")
    feeders = net.line[net.bus.vn_kv[net.line.from_bus].to_numpy() == 20]
    ends = {row: frozenset(node.get(bus, bus) for bus in (own.from_bus, own.to_bus)) for row, own in feeders.iterrows()}
    choices = {line: own.index if own.closed.all() else own.index[~own.closed] for line, own in switches.items()}
    for opened in combinations(lines, sum(not own.closed.all() for own in switches.values())):
        graph = nx.Graph(tuple(pair) for row, pair in ends.items() if row not in opened)
        graph.add_nodes_from(set().union(*ends.values()))
        for chosen in product(*(choices[line] for line in opened)) if nx.is_tree(graph) else ():
            for own in switches.values():
                net.switch.loc[own.index, "closed"] = ~own.index.isin(chosen)
            yield net


def least_loss_kw(nets):
    return min(loss_kw for net in nets if (loss_kw := 1000 * loss_mw(net)) and meets_limits(net))
