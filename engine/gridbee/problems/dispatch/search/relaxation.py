"""A lower bound on one hour's cost within a box of outputs, with losses and reserve."""

import math
from dataclasses import dataclass

import numpy as np

from gridbee.model.types import Floats, Ints
from gridbee.problems.dispatch.search.arrays import (
    HIGH,
    LOW,
    A,
    B,
    C,
    E,
    Ragged,
    Rules,
    split_arc,
    unit_costs,
    valve_points,
)
from gridbee.problems.dispatch.search.pricing import (
    AT_LEAST,
    AT_MOST,
    MAX_PRICES,
    best_price,
    narrow,
    next_price,
    quadratics_below,
)
from gridbee.problems.dispatch.search.repair import BALANCED_MW

MAX_TANGENTS = 40
LEAST_PRICE = 1e-3


def loss_curvatures(rules: Rules) -> Floats:
    """Two rows, l and u, such that sum(l*d^2) <= d'Bd <= sum(u*d^2) for every d. B need not be positive definite."""
    b = rules.b
    if not b.any():
        return np.zeros((2, len(rules.b0)))
    scale = np.sqrt(np.maximum(np.abs(b.diagonal()), 1e-3 * np.abs(b).max()))
    eigenvalues = np.linalg.eigvalsh(b / np.outer(scale, scale))
    return np.outer(eigenvalues[[0, -1]] + [-1e-12, 1e-12], scale**2)


def _pieces_of(arcs: Floats, knee: float) -> Floats:
    """A unit's arcs cut at the knee, the valve points and the crests between, where the chords would sag most."""
    if knee == math.inf and not arcs[:, E].any():
        return arcs
    return np.concatenate([split_arc(arc, np.append(valve_points(arc, parts=2), knee)) for arc in arcs])


@dataclass(frozen=True, eq=False)
class Relaxed:
    """No dispatch in the box costs less than `bound`, and none outside `box` is worth a look.

    `blame` says how much each unit adds to the distance from the bound to the true cost of `outputs`.
    """

    bound: float
    outputs: Floats
    box: Floats
    blame: Floats


@dataclass(frozen=True, eq=False)
class _Priced:
    bound: float
    price: float
    outputs: Floats
    quadratics: Floats  # with the price of reserve in them
    reserve_price: float = 0.0


class Relaxation:
    """The loss is replaced by its tangent at a dispatch plus a square for each unit, which keeps the units apart."""

    def __init__(self, arcs: Ragged, rules: Rules) -> None:
        self._arcs, self._rules = arcs, rules
        self._has_losses = len(rules.b) > 0
        self._curvatures = loss_curvatures(rules)
        self._lossless_deliveries = np.tile([0.0, 1.0, 0.0], (2, len(rules.b0), 1))
        knees = rules.knee if rules.allowance < math.inf else np.full(len(rules.knee), math.inf)
        self._pieces = Ragged.of([_pieces_of(arcs.of_unit(unit), knee) for unit, knee in enumerate(knees)])

    def solve(self, box: Floats, tangent_at: Floats, cutoff: float, tolerance: float) -> Relaxed | None:
        """None if the box holds no dispatch that costs less than `cutoff`."""
        box, best = box.copy(), -math.inf
        for turn in range(MAX_TANGENTS):
            quadratics, first = quadratics_below(*self._pieces, box[LOW], box[HIGH])
            deliveries = self._deliveries(tangent_at)
            priced = self._price_reserve(quadratics, first, deliveries, cutoff, tolerance)
            if priced.bound >= cutoff:
                return None
            best = max(best, priced.bound)
            side = AT_MOST if priced.price >= 0 else AT_LEAST
            leasts = narrow(priced.quadratics, first, deliveries[side], priced.price, cutoff - priced.bound, box)
            blame = self._values(priced, deliveries[side]) - leasts
            if not self._has_losses:
                break
            way = priced.outputs - tangent_at
            weight = max(abs(priced.price), LEAST_PRICE)
            loss_blame = weight * way * (self._rules.b @ way - self._curvatures[side] * way)
            loss_error = abs(loss_blame.sum())
            curve_error, blame = blame.sum(), blame + np.abs(loss_blame)
            if loss_error <= max(0.1 * tolerance, 0.3 * curve_error):
                break
            # After a first full step, go only as far as the units' own curvature outweighs that of the loss.
            stiffness = way**2 @ np.abs(quadratics[first[:-1], C] + weight * self._curvatures[side])
            tangent_at = tangent_at + way * max(stiffness / (stiffness + loss_error), 1 / (1 + turn) ** 2)
        return Relaxed(best, priced.outputs, box, blame)

    def _deliveries(self, tangent_at: Floats) -> Floats:
        if not self._has_losses:
            return self._lossless_deliveries
        rules, curvatures, deliveries = self._rules, self._curvatures, np.empty_like(self._lossless_deliveries)
        half_gradient = rules.b @ tangent_at
        deliveries[..., 0] = tangent_at * (half_gradient - curvatures * tangent_at) - rules.b00 / len(tangent_at)
        deliveries[..., 1] = 1 - rules.b0 - 2 * (half_gradient - curvatures * tangent_at)
        deliveries[..., 2] = -curvatures
        return deliveries

    def _values(self, priced: _Priced, delivery: Floats) -> Floats:
        """What each unit minimises, with its true cost."""
        p, values = priced.outputs, np.empty(len(priced.outputs))
        unit_costs(*self._arcs, p, values)
        if priced.reserve_price:
            values += priced.reserve_price * np.maximum(0, p - self._rules.knee)
        return np.asarray(values - priced.price * (delivery[:, 0] + (delivery[:, 1] + delivery[:, 2] * p) * p))

    def _price_reserve(
        self, quadratics: Floats, first: Ints, deliveries: Floats, cutoff: float, tolerance: float
    ) -> _Priced:
        """Charge for output above the knees, at the price that gives the best bound."""
        rules, demand = self._rules, self._rules.demand[0]
        bound, balance_price, outputs = best_price(quadratics, first, deliveries, demand, cutoff)
        near = _Priced(bound, balance_price, outputs, quadratics)
        if near.bound >= cutoff or rules.allowance == math.inf or self._overdraft(near) <= BALANCED_MW:
            return near
        knees = np.repeat(rules.knee, np.diff(first))
        charge = np.zeros_like(quadratics)
        charge[:, B] = quadratics[:, LOW] >= knees
        charge[:, A] = -knees * charge[:, B]

        far, price = None, 1.0
        rising, falling = (0.0, near.bound, self._overdraft(near)), (math.inf, -math.inf, 0.0)
        for _ in range(MAX_PRICES):
            charged, credit = quadratics + price * charge, price * rules.allowance
            bound, balance_price, outputs = best_price(charged, first, deliveries, demand, cutoff + credit)
            trial = _Priced(bound - credit, balance_price, outputs, charged, price)
            overdraft = self._overdraft(trial)
            if bound >= cutoff + credit:
                return _Priced(math.inf, balance_price, outputs, charged)
            if abs(overdraft) <= BALANCED_MW:
                return trial
            if overdraft > 0:
                near, rising = trial, (price, trial.bound, overdraft)
            else:
                far, falling = trial, (price, trial.bound, overdraft)
            price, gain = (8 * price, math.inf) if far is None else next_price(rising, falling)
            if gain <= 0.1 * tolerance or not rising[0] < price < falling[0]:
                break
        if far is None:
            return near
        best, share = max(near, far, key=lambda priced: priced.bound), rising[2] / (rising[2] - falling[2])
        outputs = near.outputs + share * (far.outputs - near.outputs)
        return _Priced(best.bound, best.price, outputs, best.quadratics, best.reserve_price)

    def _overdraft(self, priced: _Priced) -> float:
        return float(np.maximum(0, priced.outputs - self._rules.knee).sum() - self._rules.allowance)
