"""Local refinement of a schedule by IPOPT. Each unit stays on its present smooth piece of the cost curve."""

import math
from typing import TypeAlias

import casadi as ca
import numpy as np

from gridbee.model.types import Floats
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, ORIGIN, Constraints, E, F, UnitRows, segment_costs
from gridbee.problems.dispatch.search.milp import RESERVE_SHORTFALL_WEIGHT

_Limited: TypeAlias = tuple[ca.MX, Floats | float, Floats | float]

VIOLATION_PENALTY = 1e3
"""The cost of one MW of violation, as a multiple of the steepest slope of any cost curve."""

_QUIET = {"print_level": 0, "sb": "yes"}
_OPTIONS = _QUIET | {"tol": 1e-10, "bound_relax_factor": 0, "max_iter": 300, "mu_strategy": "adaptive"}


def polished(segments: UnitRows, constraints: Constraints, schedule: Floats, time_limit_s: float) -> Floats:
    """The nearest local optimum. If those pieces hold no feasible schedule, the one with the least violation."""
    hours, units = schedule.shape
    pieces = np.stack([_pieces_at(segments.of_unit(unit), schedule[:, unit]) for unit in range(units)], axis=1)
    low, high, _, b, c, e, f, origin = np.moveaxis(pieces, 2, 0)
    low[0] = np.clip(np.fmax(low[0], constraints.previous - constraints.ramp_down), low[0], high[0])
    high[0] = np.clip(np.fmin(high[0], constraints.previous + constraints.ramp_up), low[0], high[0])
    steepest = float((np.abs(b) + 2 * np.abs(c) * high + e * f).max()) or 1.0
    reserved = units if constraints.spare_reserve < math.inf else 0

    p, reserve_used = ca.MX.sym("p", hours, units), ca.MX.sym("reserve_used", hours, reserved)
    short, over, shortfall = (ca.MX.sym(name, hours) for name in ("short", "over", "shortfall"))
    cost = ca.sum1(ca.sum2(b * p + c * p**2 + e * ca.sin(f * (p - origin)))) / steepest
    violation = ca.sum1(short + over + RESERVE_SHORTFALL_WEIGHT * shortfall)
    loss = p @ constraints.b0 + constraints.b00 + (ca.sum2((p @ constraints.b) * p) if len(constraints.b) else 0)
    demand = constraints.demand[:, None]
    balance = ca.sum2(p) - loss + short - over, demand, demand
    ramps = p[1:, :] - p[:-1, :] if hours > 1 else ca.MX(0, units), -constraints.ramp_down, constraints.ramp_up
    above_threshold = p[:, :reserved] - reserve_used, -math.inf, constraints.threshold[:reserved]
    reserve = ca.sum2(reserve_used) - shortfall, -math.inf, constraints.spare_reserve
    variables = [(p, low, high), *((slack, 0, math.inf) for slack in (reserve_used, short, over, shortfall))]

    x, lbx, ubx = _stacked(variables)
    g, lbg, ubg = _stacked([balance, ramps, above_threshold, reserve])
    options = {"print_time": False, "ipopt": _OPTIONS | {"max_wall_time": min(max(time_limit_s, 1.0), 1e6)}}
    solver = ca.nlpsol("polish", "ipopt", {"x": x, "f": cost + VIOLATION_PENALTY * violation, "g": g}, options)
    start = np.append(schedule.ravel("F"), np.zeros(len(lbx) - schedule.size))
    found = np.array(solver(x0=start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)["x"])
    return np.ascontiguousarray(np.clip(found[: schedule.size].reshape(schedule.shape, order="F"), low, high))


def _stacked(blocks: list[_Limited]) -> tuple[ca.MX, Floats, Floats]:
    """Matrices and their lower and upper limits, each flattened into one column."""
    lows = [np.broadcast_to(low, block.shape).ravel("F") for block, low, _ in blocks]
    highs = [np.broadcast_to(high, block.shape).ravel("F") for block, _, high in blocks]
    column = ca.densify(ca.vertcat(*(ca.vec(block) for block, _, _ in blocks)))
    return column, np.concatenate(lows), np.concatenate(highs)


def _pieces_at(segments: Floats, outputs: Floats) -> Floats:
    """For each output, the cheapest segment that contains it, cut to the two valve points on either side."""
    pieces = segments[segment_costs(segments, outputs).argmin(axis=1)]
    for piece, output in zip(pieces, outputs.clip(pieces[:, LOW], pieces[:, HIGH]), strict=True):
        if piece[E] and piece[F]:
            period = math.pi / piece[F]
            piece[ORIGIN] += period * math.floor((output - piece[ORIGIN]) / period)
            piece[:2] = np.clip([piece[ORIGIN], piece[ORIGIN] + period], piece[LOW], piece[HIGH])
    return np.asarray(pieces)
