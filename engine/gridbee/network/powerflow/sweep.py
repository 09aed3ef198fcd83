"""The backward/forward sweep of one limb: the tree of buses that one branch at a source feeds.

A limb lies in a run of `nodes`, its source first and each bus after its parent. Every quantity is referred
to the source's side of any transformer, so the sweep itself sees no ratios. It sums powers, not currents
(Baran and Wu's branch-flow equations), which needs no angles and half as many sweeps:

    backward   S = the load + conj(Y) V² + the children's (S + Z I²),   I² = |S|² / V²
    forward    V² = the parent's V² - 2 Re(conj(Z) S) - |Z|² I²
"""

import math
from typing import Any

import numpy as np
from numba import uint64 as uint  # an unsigned index spares numba's test for a negative one

from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Flags, Floats
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU
from gridbee.network.powerflow.compiled import inlined, part
from gridbee.network.powerflow.feeder import Feeder

TOLERANCE = 1e-7  # on the root of the summed squares of all errors of V²; a bus's V is some ten times closer
MAX_SWEEPS = 400
DIVERGED = 1e3  # the least violation of a limb without a power flow; lesser faults never add up to it
KW_PER_PU = 1000 * BASE_MVA
_POWER_TOLERANCE_PU = POWER_TOLERANCE_MVA / BASE_MVA
_STIFF = 1e7  # per-unit Q for each per unit of voltage error at a generator

# The columns of a limb's totals. All add up over limbs, except DEVIATION, which takes the largest.
LOSS_KW, VIOLATION, LOADING, LOADING_SQUARED, BRANCHES, CHORDS, LOAD_KW, DEVIATION = range(8)
TOTALS = 8

NODE = np.dtype(
    [(name, np.complex128) for name in ("load", "gathered", "s", "z", "y")]
    + [(name, np.float64) for name in ("v_squared", "drop", "scale", "open_g", "stiffness", "pull")]
    + [(name, np.uint32) for name in ("parent", "bus", "via")],
    align=True,
)


def new_nodes(feeder: Feeder) -> Any:
    """Room for any limb, and for the neighbours of its last bus."""
    return np.zeros(len(feeder.buses) + 1 + (feeder.buses["end_link"] - feeder.buses["first_link"]).max(), NODE)


@inlined
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


@inlined
def times(value: complex, factor: float) -> complex:
    """numba would make the factor complex, and multiply four times."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def grow_limb(feeder: Feeder, closed: Flags, head: int, nodes: Any, start: int) -> int:
    """Lay out the limb of a closed head from `start`. Returns its end, or -1 if it holds a loop."""
    source, first = feeder.branches[head].from_bus, feeder.branches[head].to_bus
    if not feeder.buses[source].is_source:
        source, first = first, source
    nodes[start].bus = source
    nodes[start + 1].bus, nodes[start + 1].via, nodes[start + 1].parent = first, head, start
    at, end = start + 1, start + 2
    while at < end:
        bus, via = feeder.buses[nodes[uint(at)].bus], nodes[uint(at)].via
        if bus.is_source or end + bus.end_link - bus.first_link > len(nodes):
            return -1
        for position in range(bus.first_link, bus.end_link):
            # Written whether or not it is kept, since a processor cannot guess which switches are open.
            link, child = feeder.links[uint(position)], nodes[uint(end)]
            child.bus, child.via, child.parent = link.bus, link.branch, at
            end += (link.branch != via) & closed[uint(link.branch)]
        at += 1
    return end


@inlined
def open_admittance(feeder: Feeder, closed: Flags, bus: int) -> complex:
    """Of the open branches that stay connected at a bus."""
    open_y = 0j
    if feeder.charges:
        for position in range(feeder.buses[bus].first_link, feeder.buses[bus].end_link):
            branch = feeder.links[position].branch
            if not closed[branch] and feeder.branches[branch].live_bus == bus:
                open_y += feeder.branches[branch].open_y
    return open_y


@inlined
def _refer_to_source(feeder: Feeder, closed: Flags, nodes: Any, start: int, end: int) -> None:
    nodes[start].scale = 1.0
    for at in range(start + 1, end):
        node = nodes[uint(at)]
        parent, branch, bus = nodes[node.parent], feeder.branches[node.via], feeder.buses[node.bus]
        if feeder.is_passive:  # no ratios and no shunts
            node.z, node.y, node.scale, node.open_g = branch.z, 0j, 1.0, 0.0
            continue
        if branch.to_bus == node.bus:
            node.scale = to_scale = parent.scale / branch.ratio
        else:
            node.scale, to_scale = parent.scale * branch.ratio, parent.scale
        open_y = open_admittance(feeder, closed, node.bus)
        half_y = times(branch.half_y, to_scale * to_scale)
        node.z = times(branch.z, 1 / (to_scale * to_scale))
        node.y = half_y + times(bus.y + open_y, node.scale * node.scale)
        node.open_g = open_y.real
        parent.y += half_y


@inlined
def _load(feeder: Feeder, period: int, nodes: Any, start: int, end: int) -> None:
    factors, v_set = feeder.periods[period], feeder.buses[nodes[start].bus].v_set
    nodes[start].v_squared = v_set * v_set
    for at in range(start + 1, end):
        node = nodes[uint(at)]
        bus = feeder.buses[node.bus]
        node.load = times(bus.load, factors.load) - bus.injected - bus.solar * factors.solar
        node.v_squared = v_set * v_set
        node.gathered = node.load + times(node.y.conjugate(), node.v_squared)


@inlined
def _sweep_once(nodes: Any, start: int, end: int) -> float:
    """Returns the sum of the squared changes of V², or infinity if the voltage has collapsed."""
    for at in range(end - 1, start, -1):
        node = nodes[uint(at)]
        s, parent = node.gathered, nodes[node.parent]
        # Each bus waits for its child, so all that does not depend on the child is kept out of that chain.
        z_per_v = times(node.z, 1 / node.v_squared)
        parent.gathered = (parent.gathered + s) + times(z_per_v, squared(s))
        node.s = s
        node.drop = 2 * dot(node.z, s) + dot(node.z, z_per_v) * squared(s)
    change = 0.0
    for at in range(start + 1, end):
        node = nodes[uint(at)]
        v_squared = nodes[node.parent].v_squared - node.drop
        if v_squared <= 0:
            return math.inf
        change += (v_squared - node.v_squared) * (v_squared - node.v_squared)
        node.v_squared = v_squared
        node.gathered = node.load + times(node.y.conjugate(), v_squared)
    return change


@part
def _hold_voltages(feeder: Feeder, nodes: Any, start: int, end: int) -> float:
    """Correct the generators' Q by solving dV = X dQ along the tree. Returns their squared voltage errors."""
    error = 0.0
    for at in range(start + 1, end):
        node = nodes[uint(at)]
        v_set = feeder.buses[node.bus].v_set
        node.stiffness = _STIFF if v_set > 0 else 0.0
        node.pull = node.stiffness * (v_set / node.scale - math.sqrt(node.v_squared))
        error += (node.pull / _STIFF) ** 2
    for at in range(end - 1, start + 1, -1):
        node = nodes[uint(at)]
        passed = 1 / (1 + node.z.imag * node.stiffness)
        nodes[node.parent].stiffness += node.stiffness * passed
        nodes[node.parent].pull += node.pull * passed
    nodes[start].pull = 0.0
    for at in range(start + 1, end):  # from here on, `pull` holds the change of voltage
        node = nodes[uint(at)]
        node.pull = (nodes[node.parent].pull + node.z.imag * node.pull) / (1 + node.z.imag * node.stiffness)
        v_set = feeder.buses[node.bus].v_set
        if v_set > 0:
            v = math.sqrt(node.v_squared)
            more_q = 1j * v * _STIFF * (v_set / node.scale - v - node.pull)
            node.load, node.gathered = node.load - more_q, node.gathered - more_q
    return error


@inlined
def _converges(feeder: Feeder, nodes: Any, start: int, end: int) -> bool:
    last = earlier = math.inf
    for sweeps in range(MAX_SWEEPS):
        change = _sweep_once(nodes, start, end)
        if feeder.holds_voltage:
            change += _sweep_once(nodes, start, end) + _hold_voltages(feeder, nodes, start, end)
        # Changes shrink geometrically, so the last two tell what the next would be.
        next_change = change if sweeps < 2 or feeder.holds_voltage else change * max(change / last, 1e-3)
        if next_change < TOLERANCE**2:
            return True
        if sweeps % 4 == 0 or change == math.inf:  # a sweep that will converge contracts steadily
            if not change < earlier:
                return False
            earlier = change
        last = change
    return False


@inlined
def overload(branch: Any, from_s: float, to_s: float, from_v: float, to_v: float) -> float:
    """The share by which a branch exceeds its ratings."""
    s = max(from_s, to_s)
    loading = max(s / branch.max_s, from_s / (from_v * branch.max_from_i), to_s / (to_v * branch.max_to_i))
    return min(loading - 1, 1.0) if s * (1 - 1 / loading) > _POWER_TOLERANCE_PU else 0.0


@inlined
def record_period(
    totals: Floats, energy_pu: float, violation: float, loading: float, loading_squared: float, deviation: float
) -> None:
    totals[LOSS_KW] += KW_PER_PU * energy_pu
    totals[VIOLATION] = max(totals[VIOLATION], min(violation, DIVERGED / 10))
    totals[LOADING], totals[LOADING_SQUARED], totals[DEVIATION] = loading, loading_squared, deviation


@inlined
def _add_period(feeder: Feeder, hours: float, nodes: Any, start: int, end: int, totals: Floats) -> None:
    loss = violation = loading = loading_squared = deviation = 0.0
    for at in range(start + 1, end):
        node = nodes[uint(at)]
        parent, branch, bus = nodes[node.parent], feeder.branches[node.via], feeder.buses[node.bus]
        forward = branch.to_bus == node.bus
        to_scale = node.scale if forward else parent.scale
        half_y = times(branch.half_y.conjugate(), to_scale * to_scale)
        i_squared = squared(node.s) / node.v_squared
        near = node.s + times(node.z, i_squared) + times(half_y, parent.v_squared)
        far = times(half_y, node.v_squared) - node.s
        v = math.sqrt(node.v_squared) * node.scale
        own_loss = node.z.real * i_squared + half_y.real * (parent.v_squared + node.v_squared)
        loss += own_loss * branch.counts_loss + node.open_g * v * v
        excess = max(bus.v_min - v, v - bus.v_max)
        violation += excess * (excess > VOLTAGE_TOLERANCE_PU)
        deviation = max(deviation, abs(v - 1) * bus.is_measured)
        share = math.sqrt(max(squared(near), squared(far))) * branch.per_rating
        loading += share
        loading_squared += share * share
        if branch.is_rated:
            near_s, far_s = math.sqrt(squared(near)), math.sqrt(squared(far))
            near_v = math.sqrt(parent.v_squared) * parent.scale
            if forward:
                violation += overload(branch, near_s, far_s, near_v, v)
            else:
                violation += overload(branch, far_s, near_s, v, near_v)
    record_period(totals, hours * loss, violation, loading, loading_squared, deviation)


@inlined
def lossless_loss_kw(feeder: Feeder, nodes: Any, start: int, end: int) -> float:
    """The loss if no branch carried another's loss and no voltage fell: a lower bound on a passive feeder."""
    loss = 0.0
    for period in range(len(feeder.periods)):
        _load(feeder, period, nodes, start, end)
        for at in range(end - 1, start, -1):
            node = nodes[uint(at)]
            loss += feeder.periods[period].hours * feeder.branches[node.via].z.real * squared(node.load)
            nodes[node.parent].load += node.load
    return KW_PER_PU * loss / nodes[start].v_squared


@inlined
def solve_radial(feeder: Feeder, closed: Flags, nodes: Any, start: int, end: int, totals: Floats) -> bool:
    """Add every period to the totals. False if one has no power flow."""
    _refer_to_source(feeder, closed, nodes, start, end)
    for period in range(len(feeder.periods)):
        _load(feeder, period, nodes, start, end)
        if not _converges(feeder, nodes, start, end):
            return False
        _add_period(feeder, feeder.periods[period].hours, nodes, start, end, totals)
    return True
