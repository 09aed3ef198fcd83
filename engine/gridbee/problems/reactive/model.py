"""Reactive dispatch as a nonlinear program, with continuous taps and shunts."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from gridbee.flow.ac_model import Controls, add_ac_flow
from gridbee.flow.circuit import Circuit
from gridbee.flow.cone_model import Freedom, add_cone_flow, lower_bound
from gridbee.flow.limits import Limits
from gridbee.flow.program import Expression, Point, Program, pick, scatter
from gridbee.model.elements import BusKind
from gridbee.model.grid import BASE_MVA
from gridbee.model.types import Floats
from gridbee.problems.reactive.controls import ReactiveControls

EXCESS_MW_PER_PU = 1e4  # so dear that a limit gives only when nothing else will do


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A solve, in the order of the controls. `slope` is the objective's rise for each unit of a fixed control."""

    point: Point
    settings: Floats
    slope: Floats

    @property
    def objective(self) -> float:
        return self.point.objective if self.point.converged else math.inf


class ReactiveModel:
    """Minimise the loss plus weight * sum |V - 1| over load buses, within every limit or, if `soft`, nearly."""

    def __init__(self, controls: ReactiveControls, voltage_weight: float, soft: bool) -> None:
        self.controls, self.voltage_weight, self.soft = controls, voltage_weight, soft
        circuit, limits = controls.circuit, Limits.of(controls.circuit)
        program = self._program = Program(soft)
        taps, shunts = controls.taps, controls.shunts

        generated_p = _generated_p(program, circuit, limits)
        tap = program.variable("tap", controls.lower[taps], controls.upper[taps], controls.present[taps])
        shunt = program.variable("shunt", controls.lower[shunts], controls.upper[shunts], controls.present[shunts])
        other_ratios = circuit.links.ratio
        other_ratios[controls.tap_links] = 0
        flow = add_ac_flow(
            program,
            circuit,
            Controls(
                generated_p=generated_p,
                ratio=scatter(tap, controls.tap_links, len(other_ratios)) + other_ratios,
                shunt_b=scatter(shunt, controls.shunt_nodes, circuit.size) / BASE_MVA + controls.fixed_shunt_pu,
            ),
        )
        deviation = _deviation(program, flow.v, limits.load_buses) if voltage_weight else 0
        program.minimise(BASE_MVA * flow.loss + voltage_weight * deviation + EXCESS_MW_PER_PU * program.excess)

    def solve(
        self, lower: Floats, upper: Floats, start: Dispatch | None, warm: bool, is_late: Callable[[], bool]
    ) -> Dispatch:
        """The optimum with the taps and shunts between these bounds."""
        controls = self.controls
        bounds = {
            name: (lower[part], upper[part]) for name, part in (("tap", controls.taps), ("shunt", controls.shunts))
        }
        retry = self.soft or start is not None  # else the soft model is the second try
        point = self._program.solve(bounds, None, start.point if start else None, warm, retry, is_late)
        settings, slope = (
            np.concatenate([figures["v"][controls.v_nodes], figures["tap"], figures["shunt"]])
            for figures in (point.values, point.bound_prices)
        )
        return Dispatch(point, np.clip(settings, controls.lower, controls.upper), -slope)


def least_loss_mw(controls: ReactiveControls, limit_s: float) -> float | None:
    """A lower bound from the cone relaxation, which holds with any steps."""
    circuit, program = controls.circuit, Program()

    def with_controls_at(ends: Floats) -> tuple[Floats, Floats]:
        ratio = circuit.links.ratio
        ratio[controls.tap_links] = ends[controls.taps]
        shunt_mvar = np.bincount(controls.shunt_nodes, ends[controls.shunts], circuit.size)
        return ratio, controls.fixed_shunt_pu + shunt_mvar / BASE_MVA

    (low_ratio, low_b), (high_ratio, high_b) = with_controls_at(controls.lower), with_controls_at(controls.upper)
    generated_p = _generated_p(program, circuit, Limits.of(circuit))
    loss = add_cone_flow(program, circuit, generated_p, Freedom((low_ratio, high_ratio), (low_b, high_b)))
    return lower_bound(program, BASE_MVA * loss, limit_s)


def _generated_p(program: Program, circuit: Circuit, limits: Limits) -> Expression:
    """Active power is fixed, except at the slacks."""
    slacks = np.flatnonzero(circuit.kind == BusKind.SLACK)
    start = circuit.sum_units(circuit.units.p_mw) / BASE_MVA
    p = program.limited_variable("p", limits.p_min[slacks], limits.p_max[slacks], start[slacks])
    return scatter(p, slacks, circuit.size) + circuit.fixed_p


def _deviation(program: Program, v: Expression, load_buses: Floats) -> Expression:
    nodes = np.flatnonzero(load_buses)
    above, below = (program.variable(name, 0, math.inf, np.full(len(nodes), 0.01)) for name in ("above 1", "below 1"))
    program.constrain("deviation", pick(v, nodes) - above + below, 1, 1)
    return ca.dot(above + below, load_buses[nodes])
