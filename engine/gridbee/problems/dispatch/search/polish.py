"""The nearest local optimum of a schedule, by IPOPT, with each unit kept on the smooth piece that it is on."""

import math
from typing import TypeAlias

import casadi as ca
import numpy as np

from gridbee.model.types import Floats
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, ORIGIN, E, F, Ragged, Rules, arc_costs
from gridbee.problems.dispatch.search.milp import LACKING_RESERVE_WEIGHT

_Limited: TypeAlias = tuple[ca.MX, Floats | float, Floats | float]

MISS_PRICE = 1e3
"""What a missed MW costs, as a multiple of the steepest cost curve."""

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "bound_relax_factor": 0,
    "max_iter": 300,
    "mu_strategy": "adaptive",
}


def polished(arcs: Ragged, rules: Rules, schedule: Floats, time_limit_s: float) -> Floats:
    """Where those pieces hold no feasible schedule, the one that misses least."""
    hours, units = schedule.shape
    pieces = np.stack([_pieces_at(arcs.of_unit(unit), schedule[:, unit]) for unit in range(units)], axis=1)
    low, high, _, b, c, e, f, origin = np.moveaxis(pieces, 2, 0)
    low[0] = np.clip(np.fmax(low[0], rules.previous - rules.ramp_down), low[0], high[0])
    high[0] = np.clip(np.fmin(high[0], rules.previous + rules.ramp_up), low[0], high[0])
    steepest = float((np.abs(b) + 2 * np.abs(c) * high + e * f).max()) or 1.0
    reserved = units if rules.allowance < math.inf else 0

    p, above_knee = ca.MX.sym("p", hours, units), ca.MX.sym("above_knee", hours, reserved)
    short, over, lacking = (ca.MX.sym(name, hours) for name in ("short", "over", "lacking"))
    cost = ca.sum1(ca.sum2(b * p + c * p**2 + e * ca.sin(f * (p - origin)))) / steepest
    miss = ca.sum1(short + over + LACKING_RESERVE_WEIGHT * lacking)
    loss = p @ rules.b0 + rules.b00 + (ca.sum2((p @ rules.b) * p) if len(rules.b) else 0)
    constraints: list[_Limited] = [
        (ca.sum2(p) - loss + short - over, rules.demand[:, None], rules.demand[:, None]),
        (p[1:, :] - p[:-1, :] if hours > 1 else ca.MX(0, units), -rules.ramp_down, rules.ramp_up),
        (p[:, :reserved] - above_knee, -math.inf, rules.knee[:reserved]),
        (ca.sum2(above_knee) - lacking, -math.inf, rules.allowance),
    ]
    variables = [(p, low, high), *((slack, 0, math.inf) for slack in (above_knee, short, over, lacking))]

    x, lbx, ubx = _stacked(variables)
    g, lbg, ubg = _stacked(constraints)
    options = {"print_time": False, "ipopt": _OPTIONS | {"max_wall_time": min(max(time_limit_s, 1.0), 1e6)}}
    solver = ca.nlpsol("polish", "ipopt", {"x": x, "f": cost + MISS_PRICE * miss, "g": g}, options)
    start = np.append(schedule.ravel("F"), np.zeros(len(lbx) - schedule.size))
    found = np.array(solver(x0=start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)["x"])
    return np.ascontiguousarray(np.clip(found[: schedule.size].reshape(schedule.shape, order="F"), low, high))


def _stacked(blocks: list[_Limited]) -> tuple[ca.MX, Floats, Floats]:
    """Matrices and their limits as one column each."""
    lows = [np.broadcast_to(low, block.shape).ravel("F") for block, low, _ in blocks]
    highs = [np.broadcast_to(high, block.shape).ravel("F") for block, _, high in blocks]
    return (
        ca.densify(ca.vertcat(*(ca.vec(block) for block, _, _ in blocks))),
        np.concatenate(lows),
        np.concatenate(highs),
    )


def _pieces_at(arcs: Floats, outputs: Floats) -> Floats:
    """For each output, the cheapest arc that holds it, cut down to one ripple that starts at the arc's origin."""
    pieces = arcs[arc_costs(arcs, outputs).argmin(axis=1)]
    for piece, output in zip(pieces, outputs.clip(pieces[:, LOW], pieces[:, HIGH]), strict=True):
        if piece[E] and piece[F]:
            period = math.pi / piece[F]
            piece[ORIGIN] += period * math.floor((output - piece[ORIGIN]) / period)
            piece[:2] = np.clip([piece[ORIGIN], piece[ORIGIN] + period], piece[LOW], piece[HIGH])
    return np.asarray(pieces)
