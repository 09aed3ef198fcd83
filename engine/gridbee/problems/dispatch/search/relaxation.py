"""A lower bound on one hour's cost within a box of outputs, with losses and reserve."""

import math
from dataclasses import dataclass

import numpy as np

from gridbee.model.types import Floats, Ints
from gridbee.problems.dispatch.search import arrays, pricing
from gridbee.problems.dispatch.search.arrays import HIGH, LOW, A, B, C, Constraints, E, UnitRows
from gridbee.problems.dispatch.search.pricing import AT_LEAST, AT_MOST, MAX_PRICES, best_price, next_price
from gridbee.problems.dispatch.search.repair import BALANCED_MW

MAX_TANGENTS = 40
MIN_PRICE = 1e-3


def loss_curvatures(constraints: Constraints) -> Floats:
    """Two rows, l and u, such that sum(l*d^2) <= d'Bd <= sum(u*d^2) for every d. B need not be positive definite."""
    b = constraints.b
    if not b.any():
        return np.zeros((2, len(constraints.b0)))
    scale = np.sqrt(np.maximum(np.abs(b.diagonal()), 1e-3 * np.abs(b).max()))
    eigenvalues = np.linalg.eigvalsh(b / np.outer(scale, scale))
    return np.outer(eigenvalues[[0, -1]] + [-1e-12, 1e-12], scale**2)


def _pieces_of(segments: Floats, threshold: float) -> Floats:
    """A unit's segments, cut at its reserve threshold, at the valve points and midway between them."""
    if threshold == math.inf and not segments[:, E].any():
        return segments
    cuts = (np.append(arrays.valve_points(segment, parts=2), threshold) for segment in segments)
    return np.concatenate(list(map(arrays.split_segment, segments, cuts)))


@dataclass(frozen=True, eq=False)
class RelaxedNode:
    """No dispatch in the node costs less than `bound`, and none outside the narrowed `box` can beat the best known.

    A unit's branching score is its share of the gap between the bound and the true cost of `outputs`.
    """

    bound: float
    outputs: Floats
    box: Floats
    branching_scores: Floats


@dataclass(frozen=True, eq=False)
class _DualPoint:
    bound: float
    price: float
    outputs: Floats
    quadratics: Floats  # including the price of reserve
    reserve_price: float = 0.0


class Relaxation:
    """The loss is replaced by its tangent at a dispatch plus one square for each unit, which makes it separable."""

    def __init__(self, segments: UnitRows, constraints: Constraints) -> None:
        self._segments, self._constraints = segments, constraints
        self._has_losses = len(constraints.b) > 0
        self._curvatures = loss_curvatures(constraints)
        self._lossless_deliveries = np.tile([0.0, 1.0, 0.0], (2, len(constraints.b0), 1))
        thresholds = np.where(constraints.spare_reserve < math.inf, constraints.threshold, math.inf)
        self._pieces = UnitRows.of([_pieces_of(segments.of_unit(unit), at) for unit, at in enumerate(thresholds)])

    def solve(self, box: Floats, tangent_at: Floats, cutoff: float, tolerance: float) -> RelaxedNode | None:
        """None if the box holds no dispatch that costs less than `cutoff`."""
        box, best = box.copy(), -math.inf
        for turn in range(MAX_TANGENTS):
            quadratics, first = pricing.quadratics_below(*self._pieces, box[LOW], box[HIGH])
            deliveries = self._deliveries(tangent_at)
            dual = self._price_reserve(quadratics, first, deliveries, cutoff, tolerance)
            if dual.bound >= cutoff:
                return None
            best = max(best, dual.bound)
            side = AT_MOST if dual.price >= 0 else AT_LEAST
            minima = pricing.narrow(dual.quadratics, first, deliveries[side], dual.price, cutoff - dual.bound, box)
            branching_scores = self._values(dual, deliveries[side]) - minima
            if not self._has_losses:
                break
            direction = dual.outputs - tangent_at
            weight = max(abs(dual.price), MIN_PRICE)
            loss_errors = weight * direction * (self._constraints.b @ direction - self._curvatures[side] * direction)
            loss_error = abs(loss_errors.sum())
            curve_error, branching_scores = branching_scores.sum(), branching_scores + np.abs(loss_errors)
            if loss_error <= max(0.1 * tolerance, 0.3 * curve_error):
                break
            # The first step is a full one. Later ones are damped by the loss's curvature relative to the costs'.
            stiffness = direction**2 @ np.abs(quadratics[first[:-1], C] + weight * self._curvatures[side])
            tangent_at = tangent_at + direction * max(stiffness / (stiffness + loss_error), 1 / (1 + turn) ** 2)
        return RelaxedNode(best, dual.outputs, box, branching_scores)

    def _deliveries(self, tangent_at: Floats) -> Floats:
        """The coefficients of the quadratics that bound each unit's delivered power from above and from below."""
        if not self._has_losses:
            return self._lossless_deliveries
        constraints, curvatures = self._constraints, self._curvatures
        deliveries = np.empty_like(self._lossless_deliveries)
        half_gradient = constraints.b @ tangent_at
        deliveries[..., 0] = tangent_at * (half_gradient - curvatures * tangent_at) - constraints.b00 / len(tangent_at)
        deliveries[..., 1] = 1 - constraints.b0 - 2 * (half_gradient - curvatures * tangent_at)
        deliveries[..., 2] = -curvatures
        return deliveries

    def _values(self, dual: _DualPoint, delivery: Floats) -> Floats:
        """Each unit's term of the Lagrangian, with its true cost in place of the quadratic below it."""
        p, values = dual.outputs, np.empty(len(dual.outputs))
        arrays.unit_costs(*self._segments, p, values)
        if dual.reserve_price:
            values += dual.reserve_price * np.maximum(0, p - self._constraints.threshold)
        return np.asarray(values - dual.price * (delivery[:, 0] + (delivery[:, 1] + delivery[:, 2] * p) * p))

    def _price_reserve(
        self, quadratics: Floats, first: Ints, deliveries: Floats, cutoff: float, tolerance: float
    ) -> _DualPoint:
        """Add a price on output above the reserve thresholds, and find the one that gives the best bound."""
        constraints, demand = self._constraints, self._constraints.demand[0]
        bound, balance_price, outputs = best_price(quadratics, first, deliveries, demand, cutoff)
        near = _DualPoint(bound, balance_price, outputs, quadratics)
        if (
            near.bound >= cutoff
            or constraints.spare_reserve == math.inf
            or self._reserve_shortfall(near) <= BALANCED_MW
        ):
            return near
        thresholds = np.repeat(constraints.threshold, np.diff(first))
        charge = np.zeros_like(quadratics)
        charge[:, B] = quadratics[:, LOW] >= thresholds
        charge[:, A] = -thresholds * charge[:, B]

        far, price = None, 1.0
        rising, falling = (0.0, near.bound, self._reserve_shortfall(near)), (math.inf, -math.inf, 0.0)
        for _ in range(MAX_PRICES):
            charged, credit = quadratics + price * charge, price * constraints.spare_reserve
            bound, balance_price, outputs = best_price(charged, first, deliveries, demand, cutoff + credit)
            trial = _DualPoint(bound - credit, balance_price, outputs, charged, price)
            shortfall = self._reserve_shortfall(trial)
            if bound >= cutoff + credit:
                return _DualPoint(math.inf, balance_price, outputs, charged)
            if abs(shortfall) <= BALANCED_MW:
                return trial
            if shortfall > 0:
                near, rising = trial, (price, trial.bound, shortfall)
            else:
                far, falling = trial, (price, trial.bound, shortfall)
            price, gain = (8 * price, math.inf) if far is None else next_price(rising, falling)
            if gain <= 0.1 * tolerance or not rising[0] < price < falling[0]:
                break
        if far is None:
            return near
        best, share = max(near, far, key=lambda dual: dual.bound), rising[2] / (rising[2] - falling[2])
        outputs = near.outputs + share * (far.outputs - near.outputs)
        return _DualPoint(best.bound, best.price, outputs, best.quadratics, best.reserve_price)

    def _reserve_shortfall(self, dual: _DualPoint) -> float:
        return float(np.maximum(0, dual.outputs - self._constraints.threshold).sum() - self._constraints.spare_reserve)
