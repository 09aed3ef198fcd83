"""A circuit's operating limits, and how far a batch of flows is beyond them."""

import math
from typing import Any, NamedTuple

import numpy as np

from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Flags, Floats, Ints
from gridbee.model.violation import POWER_TOLERANCE_MVA, VOLTAGE_TOLERANCE_PU
from gridbee.network.circuit import Circuit
from gridbee.network.powerflow.lanes import broadcast, inlined, kernel, load, sqrt, store, where_positive

VOLTAGE_WEIGHT = 10.0
"""In a sum of violations, 0.01 pu of voltage counts as much as 10 MVA."""

# Half the verification's tolerances, so that a candidate that passes here also passes there.
_V_TOLERANCE_PU = VOLTAGE_TOLERANCE_PU / 2
_S_TOLERANCE_PU = POWER_TOLERANCE_MVA / BASE_MVA / 2


class CircuitLimits(NamedTuple):
    """Per unit, and infinite where there is no limit. P and Q limit what generators add to a node's scheduled power."""

    v_min: Floats
    v_max: Floats
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    scheduled_p: Floats
    scheduled_q: Floats
    load_buses: Floats  # how many buses of each node count towards the voltage deviation
    counts_loss: Floats  # 1 or 0 for each link
    rated: Ints  # a row (link, end, node) for each link end that has a rating
    max_s: Floats
    max_i: Floats

    @classmethod
    def of(cls, circuit: Circuit) -> "CircuitLimits":
        units, links = circuit.units, circuit.links

        def summed(limits: Floats, free: Flags, none: float) -> Floats:
            return np.where(circuit.sum_units(free) > 0, circuit.sum_units(np.where(free, limits, 0)) / BASE_MVA, none)

        max_s = np.nan_to_num(np.tile(links.rating_mva / BASE_MVA, (2, 1)), nan=math.inf, posinf=math.inf)
        max_i = np.nan_to_num(np.stack(circuit.max_current_pu), nan=math.inf, posinf=math.inf)
        ends, rows = np.nonzero(np.isfinite(max_s) | np.isfinite(max_i))
        nodes = np.stack([circuit.from_node, circuit.to_node])[ends, rows]
        return cls(
            *circuit.v_band_pu,
            p_min=summed(units.p_min, circuit.holds_angle, -math.inf),
            p_max=summed(units.p_max, circuit.holds_angle, math.inf),
            q_min=summed(units.q_min, circuit.holds_voltage, -math.inf),
            q_max=summed(units.q_max, circuit.holds_voltage, math.inf),
            scheduled_p=circuit.scheduled.real.copy(),
            scheduled_q=circuit.scheduled.imag.copy(),
            load_buses=circuit.sum_buses(circuit.is_load_bus),
            counts_loss=circuit.counts_loss,
            rated=np.column_stack([rows, ends, nodes]).astype(np.int64, order="C"),
            max_s=max_s[ends, rows],
            max_i=max_i[ends, rows],
        )


@inlined
def _positive(value: Any) -> Any:
    return where_positive(value, value, broadcast(0.0))


@inlined
def _outside(value: Any, low: float, high: float, tolerance: float) -> Any:
    return _positive(broadcast(low - tolerance) - value) + _positive(value - broadcast(high + tolerance))


@inlined
def _magnitude(table: Floats, real_row: int, imaginary_row: int, pack: int) -> Any:
    real, imaginary = load(table, real_row, pack), load(table, imaginary_row, pack)
    return sqrt(real * real + imaginary * imaginary)


@kernel
def measure_packs(limits: CircuitLimits, voltage: Floats, power: Floats, end_power: Floats, measures: Floats) -> None:
    """Fill `measures` with each member's loss, its sum of |V - 1| over load buses, and its weighted violation."""
    nodes, links = len(voltage) // 2, len(end_power) // 4
    for pack in range(voltage.shape[1]):
        loss = deviation = violation = broadcast(0.0)
        for link in range(links):
            own_loss = load(end_power, link, pack) + load(end_power, 2 * links + link, pack)
            loss = loss + own_loss * broadcast(limits.counts_loss[link])
        for node in range(nodes):
            v = _magnitude(voltage, node, nodes + node, pack)
            p = load(power, node, pack) - broadcast(limits.scheduled_p[node])
            q = load(power, nodes + node, pack) - broadcast(limits.scheduled_q[node])
            deviation = deviation + broadcast(limits.load_buses[node]) * _outside(v, 1.0, 1.0, 0.0)
            violation = (
                violation
                + _outside(v, limits.v_min[node], limits.v_max[node], _V_TOLERANCE_PU) * broadcast(VOLTAGE_WEIGHT)
                + _outside(p, limits.p_min[node], limits.p_max[node], _S_TOLERANCE_PU)
                + _outside(q, limits.q_min[node], limits.q_max[node], _S_TOLERANCE_PU)
            )
        for row in range(len(limits.rated)):
            link, end, node = limits.rated[row, 0], limits.rated[row, 1], limits.rated[row, 2]
            s = _magnitude(end_power, 2 * end * links + link, (2 * end + 1) * links + link, pack)
            by_current = broadcast(limits.max_i[row]) * _magnitude(voltage, node, nodes + node, pack)
            by_power = broadcast(limits.max_s[row])
            allowed = where_positive(by_power - by_current, by_current, by_power)
            violation = violation + _positive(s - allowed - broadcast(_S_TOLERANCE_PU))
        store(measures, 0, pack, loss)
        store(measures, 1, pack, deviation)
        store(measures, 2, pack, violation)
