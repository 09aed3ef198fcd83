"""The second-order cone relaxation of the power flow, in branch-flow form (Farivar and Low, 2013).

Every AC solution is one of its points, and its feasible set is convex. So the minimum of a convex objective over it
is a lower bound, and a local solver finds that minimum.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from gridbee.model.elements import BusKind
from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Floats
from gridbee.network.circuit import Circuit
from gridbee.network.opf.ipopt import CAREFUL_STEPS
from gridbee.network.opf.program import Bounds, Expression, Program, pick, scatter
from gridbee.network.powerflow.batch_limits import CircuitLimits

_OPTIONS = {**CAREFUL_STEPS, "mu_oracle": "quality-function", "nlp_scaling_max_gradient": 1.0, "max_iter": 120}
MAX_FLOW_PU = 1e4  # a terawatt; it only keeps the power that circulates through lossless links finite
SAFETY = 1e-6  # the bound is lowered by this share, which covers IPOPT's tolerances


@dataclass(frozen=True, eq=False)
class ControlRanges:
    """The range of each link's ratio, of each node's shunt, and of the Q that each node's inverters add.

    Without `reactive`, only active power is balanced: that holds whatever series and shunt devices are added.
    """

    ratio: Bounds
    shunt_g: Bounds
    shunt_b: Bounds
    added_q: Bounds
    reactive: bool = True


def add_cone_flow(program: Program, circuit: Circuit, generated_p: Expression, ranges: ControlRanges) -> Expression:
    """Returns the loss. With w = |V|^2 and u = w behind the tap, P^2 + Q^2 = u I^2 becomes P^2 + Q^2 <= u I^2."""
    links, limits, size = circuit.links, CircuitLimits.of(circuit), circuit.size
    r, x, flat, max_q = links.r_pu, links.x_pu, np.zeros(len(links)), math.inf if ranges.reactive else 0
    w = program.variable("w", circuit.v_range_pu[0] ** 2, circuit.v_range_pu[1] ** 2, np.ones(size))
    p, q = program.variable("link p", -MAX_FLOW_PU, MAX_FLOW_PU, flat), program.variable("link q", -max_q, max_q, flat)
    # The current's square is scaled by the impedance, so that short, heavily loaded links do not slow the solver.
    matters = np.flatnonzero((r != 0) | ranges.reactive)
    start_pu = min(1.0, abs(circuit.scheduled).sum())
    absorbed = program.variable("absorbed power", -math.inf, math.inf, np.full(len(matters), start_pu))
    i_squared = scatter(absorbed, matters, len(links)) / np.hypot(r, x)
    w_from, w_to = pick(w, circuit.from_node), pick(w, circuit.to_node)
    u = _between(program, "u", w_from, 1 / ranges.ratio[1] ** 2, 1 / ranges.ratio[0] ** 2)
    program.constrain("cone", pick((p**2 + q**2) / u * np.hypot(r, x), matters) - absorbed, -math.inf, 0)

    p_from, p_to = p + u * links.g_pu / 2, i_squared * r - p + w_to * links.g_pu / 2
    p_out = scatter(p_from, circuit.from_node, size) + scatter(p_to, circuit.to_node, size)
    p_out += _between(program, "shunt p", w, *ranges.shunt_g)
    program.constrain("p balance", p_out - generated_p - (circuit.injected - circuit.load).real, 0, 0)
    s_squared = ca.vertcat(p_from, p_to) ** 2
    if ranges.reactive:
        q_from, q_to = q - u * links.b_pu / 2, i_squared * x - q - w_to * links.b_pu / 2
        q_out = scatter(q_from, circuit.from_node, size) + scatter(q_to, circuit.to_node, size)
        generated_q = q_out - _between(program, "shunt q", w, *ranges.shunt_b) - circuit.scheduled.imag
        least, most = np.where(circuit.kind == BusKind.PQ, 0, [limits.q_min, limits.q_max]) + ranges.added_q
        program.constrain("q balance", generated_q, least, most)
        program.constrain("drop", u - 2 * (p * r + q * x) + i_squared * (r**2 + x**2) - w_to, 0, 0)
        s_squared += ca.vertcat(q_from, q_to) ** 2

    rating, current = np.tile(links.rating_mva / BASE_MVA, 2), np.concatenate(circuit.max_current_pu)
    for name, limit, allowed in (("rating", rating, 1), ("current", current, ca.vertcat(w_from, w_to))):
        share = s_squared / np.nan_to_num(limit, nan=1) ** 2 - allowed
        program.constrain(name, pick(share, np.flatnonzero(np.isfinite(limit))), -math.inf, 0)
    return ca.dot(p_from + p_to, ca.DM(circuit.counts_loss))


def lower_bound(program: Program, objective: Expression, limit_s: float) -> float | None:
    """The minimum of the objective, or None if IPOPT does not find it within the time limit."""
    each_try_s = min(max(limit_s / 2, 1e-3), 1e6)
    program.minimise(objective, once={**_OPTIONS, "max_wall_time": each_try_s})
    point = program.solve()
    return point.objective - SAFETY * (0.1 + abs(point.objective)) if point.status == "solve succeeded" else None


def _between(program: Program, name: str, w: Expression, low: Floats, high: Floats) -> Expression:
    """An expression that may take any value from `w * low` to `w * high`."""
    rows = np.flatnonzero(low < high)
    above_low = program.variable(name, 0, math.inf, (high - low)[rows] / 2)
    program.constrain(f"{name} range", above_low - pick(w, rows) * (high - low)[rows], -math.inf, 0)
    return w * low + scatter(above_low, rows, len(low))
