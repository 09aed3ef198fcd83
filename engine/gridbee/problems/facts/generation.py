"""What generation costs: exactly, as a term of a program, and as a lower bound."""

import math
from itertools import pairwise, zip_longest

import casadi as ca
import numpy as np

from gridbee.flow.circuit import DEAD, Circuit
from gridbee.flow.cone_model import Freedom, add_cone_flow, lower_bound
from gridbee.flow.program import Expression, Program, pick, scatter
from gridbee.model.elements import Cost
from gridbee.model.errors import listed
from gridbee.model.grid import BASE_MVA
from gridbee.model.options import require
from gridbee.model.types import Floats


class Generation:
    """The running generators of a circuit. One whose output is fixed needs no cost."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        units = self._units = circuit.units
        missing = [
            key for row, key in enumerate(units.ids) if not units.costs[row] and units.p_min[row] < units.p_max[row]
        ]
        require(
            not missing,
            f"{circuit.grid.name} has no cost for generator {listed(missing)}. FACTS allocation minimises the cost "
            "of generation, so each running generator needs one: the columns a, b and c of the generators table, "
            "MATPOWER's gencost, or pandapower's poly_cost or pwl_cost.",
        )
        self._costs = [cost or Cost() for cost in units.costs]
        self._hulls = {
            row: _lower_hull(cost, units.p_min[row], units.p_max[row])
            for row, cost in enumerate(self._costs)
            if cost.points
        }
        polynomials = [() if cost.points else cost.polynomial for cost in self._costs]
        self._factors = np.array(list(zip_longest((0, 0, 0), *polynomials, fillvalue=0)), float)[:, 1:]  # (power, unit)
        self._start_mw = np.clip(units.p_mw, units.p_min, units.p_max)

    def cost_per_h(self, p_mw: Floats) -> float:
        return sum(cost.at(output) for cost, output in zip(self._costs, p_mw.tolist(), strict=True))

    def above_model_per_h(self, p_mw: Floats) -> float:
        """What the true cost exceeds the modelled one by, where straight lines do not make a convex curve."""
        return sum(self._costs[row].at(p_mw[row]) - hull.at(p_mw[row]) for row, hull in self._hulls.items())

    @property
    def typical_price(self) -> float:
        """$/MWh, for scaling."""
        return max(1e-3, abs(self.cost_per_h(self._start_mw + 1) - self.cost_per_h(self._start_mw)) / len(self._units))

    def add_output(self, program: Program) -> Expression:
        """Each generator's active power, per unit."""
        in_mw = self._units.p_min, self._units.p_max, self._start_mw
        return program.limited_variable("p", *(figures / BASE_MVA for figures in in_mw))

    def add_cost(self, program: Program, p: Expression) -> Expression:
        """$/h at outputs in per unit. A piecewise-linear cost is a variable that lies above each of its lines."""
        p_mw, polynomial = BASE_MVA * p, 0
        for factors in self._factors[::-1]:
            polynomial = polynomial * p_mw + factors
        lines = [
            (column, row, (right - left) / (right_mw - left_mw), left_mw, left)
            for column, (row, hull) in enumerate(self._hulls.items())
            for (left_mw, left), (right_mw, right) in pairwise(hull.points)
        ]
        if not lines:
            return ca.sum1(polynomial)
        columns, rows, slopes, left_mws, lefts = map(np.array, zip(*lines, strict=True))
        scale = BASE_MVA * self.typical_price
        start = np.array([hull.at(self._start_mw[row]) for row, hull in self._hulls.items()])
        piecewise = program.variable("piecewise cost", -math.inf, math.inf, start / scale)
        on_line = (pick(p_mw, rows) - left_mws) * slopes + lefts
        program.constrain("above each line", pick(piecewise, columns) - on_line / scale, 0, math.inf)
        return ca.sum1(polynomial) + scale * ca.sum1(piecewise)

    @property
    def least_output_mw(self) -> float | None:
        """The load, which no device lowers; None where a negative resistance could make a loss negative."""
        circuit, buses = self._circuit, self._circuit.grid.buses
        if (circuit.links.r_pu < 0).any() or (circuit.links.g_pu < 0).any() or (buses.shunt_mw < 0).any():
            return None
        return float((buses.p_mw - buses.injected_mw)[circuit.node_of_bus != DEAD].sum())

    def lower_bound_per_h(self, with_devices: bool, limit_s: float) -> float | None:
        """The cost over the cone relaxation, with any devices taken as free. None unless the costs are convex."""
        if (self._factors[2:] < 0).any() or self._factors[3:, self._units.p_min < 0].any():
            return None
        circuit, program = self._circuit, Program()
        p = self.add_output(program)
        freedom = Freedom((circuit.links.ratio,) * 2, (circuit.shunt.imag,) * 2, reactive=not with_devices)
        add_cone_flow(program, circuit, scatter(p, circuit.unit_node, circuit.size), freedom)
        return lower_bound(program, self.add_cost(program, p), limit_s)


def _lower_hull(cost: Cost, p_min: float, p_max: float) -> Cost:
    """The greatest convex curve under the points, over the generator's range."""
    ends = [p_mw for p_mw in (p_min, p_max) if math.isfinite(p_mw) and p_min < p_max]
    corners = [p_mw for p_mw, _ in cost.points if len(ends) < 2 or p_min < p_mw < p_max]
    hull: list[tuple[float, float]] = []
    for p_mw in sorted({*ends, *corners}):
        while len(hull) > 1 and Cost(points=(hull[-2], hull[-1])).at(p_mw) >= cost.at(p_mw):
            hull.pop()
        hull.append((p_mw, cost.at(p_mw)))
    return Cost(points=tuple(hull))
