"""The generators' costs of active or reactive power, both as exact values and as a term of a program."""

import math
from collections.abc import Sequence
from itertools import pairwise, zip_longest

import casadi as ca
import numpy as np

from gridbee.model.elements import Cost
from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Floats
from gridbee.network.opf.program import Bounds, Expression, Program, pick


class CostCurves:
    """A curve for each generator, over its `limits` in MW or in MVAr. A cost of None is zero."""

    def __init__(self, name: str, costs: Sequence[Cost | None], limits: Bounds, start: Floats) -> None:
        self._name, self._start, self._least = name, start, limits[0]
        self._costs = [cost or Cost() for cost in costs]
        self._hulls = {
            row: _lower_hull(cost, limits[0][row], limits[1][row])
            for row, cost in enumerate(self._costs)
            if cost.points
        }
        polynomials = [() if cost.points else cost.polynomial for cost in self._costs]
        self._factors = np.array(list(zip_longest((0, 0, 0), *polynomials, fillvalue=0)), float)[:, 1:]  # (power, unit)

    @property
    def is_convex(self) -> bool:
        return not ((self._factors[2:] < 0).any() or self._factors[3:, self._least < 0].any())

    @property
    def typical_price(self) -> float:
        """The mean marginal cost at the start, in $/MWh or $/MVArh, for scaling."""
        return max(1e-3, abs(self.per_h(self._start + 1) - self.per_h(self._start)) / len(self._costs))

    def per_h(self, outputs: Floats) -> float:
        return sum(cost.at(output) for cost, output in zip(self._costs, outputs.tolist(), strict=True))

    def above_model_per_h(self, outputs: Floats) -> float:
        """How far the true cost lies above the convex hull that the program uses for a piecewise-linear cost."""
        return sum(self._costs[row].at(outputs[row]) - hull.at(outputs[row]) for row, hull in self._hulls.items())

    def add_to(self, program: Program, outputs_pu: Expression) -> Expression:
        """The cost in $/h. A piecewise-linear cost is a variable that lies above each of its lines."""
        outputs, polynomial = BASE_MVA * outputs_pu, 0
        for factors in self._factors[::-1]:
            polynomial = polynomial * outputs + factors
        lines = [
            (column, row, (right - left) / (right_output - left_output), left_output, left)
            for column, (row, hull) in enumerate(self._hulls.items())
            for (left_output, left), (right_output, right) in pairwise(hull.points)
        ]
        if not lines:
            return ca.sum1(polynomial)
        columns, rows, slopes, left_outputs, lefts = map(np.array, zip(*lines, strict=True))
        scale = BASE_MVA * self.typical_price
        start = np.array([hull.at(self._start[row]) for row, hull in self._hulls.items()])
        piecewise = program.variable(f"piecewise cost of {self._name}", -math.inf, math.inf, start / scale)
        on_line = (pick(outputs, rows) - left_outputs) * slopes + lefts
        program.constrain(f"above each line of {self._name}", pick(piecewise, columns) - on_line / scale, 0, math.inf)
        return ca.sum1(polynomial) + scale * ca.sum1(piecewise)


def _lower_hull(cost: Cost, least: float, most: float) -> Cost:
    """The greatest convex curve under the points, over the generator's range."""
    ends = [output for output in (least, most) if math.isfinite(output) and least < most]
    corners = [output for output, _ in cost.points if len(ends) < 2 or least < output < most]
    hull: list[tuple[float, float]] = []
    for output in sorted({*ends, *corners}):
        while len(hull) > 1 and Cost(points=(hull[-2], hull[-1])).at(output) >= cost.at(output):
            hull.pop()
        hull.append((output, cost.at(output)))
    return Cost(points=tuple(hull))
