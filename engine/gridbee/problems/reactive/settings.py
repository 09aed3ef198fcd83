"""A solution laid on a grid, and checked against the ranges and steps of its controls."""

import numpy as np

from gridbee.flow.circuit import DEAD, Circuit
from gridbee.model.elements import BusKind
from gridbee.model.grid import Grid
from gridbee.model.options import require
from gridbee.model.scenarios.reactive import ReactiveSolution
from gridbee.model.violation import POWER_TOLERANCE_MVA, Violation
from gridbee.problems.reactive.controls import ReactiveControls

TAP_TOLERANCE = 1e-6


def with_settings(circuit: Circuit, solution: ReactiveSolution) -> Grid:
    grid = circuit.grid
    buses, branches, generators = grid.buses, grid.branches, grid.generators
    v_pu, tap_ratio, shunt_mvar = generators.v_pu.copy(), branches.tap_ratio.copy(), buses.shunt_mvar.copy()
    holding = generators.in_service & (buses.kind[generators.bus] != BusKind.PQ)
    v_of_node: dict[int, float] = {}
    for bus, setting in solution.generator_v_pu.items():
        row = buses.position(bus)
        require(row in generators.bus[holding], f"Bus {bus} has no running generator that holds its voltage.")
        if (node := circuit.node_of_bus[row]) != DEAD:
            same = v_of_node.setdefault(node, setting) == setting
            require(same, f"Bus {bus} is coupled to another generator's bus, and must have the same voltage.")
            v_pu[holding & (circuit.node_of_bus[generators.bus] == node)] = setting
    for branch, setting in solution.tap_ratio.items():
        row = branches.position(branch)
        require(branches.is_transformer[row], f"Branch {branch} is not a transformer, so it has no tap.")
        tap_ratio[row] = setting
    for bus, setting in solution.shunt_mvar.items():
        shunt_mvar[buses.position(bus)] = setting
    return grid.with_generators(v_pu=v_pu).with_branches(tap_ratio=tap_ratio).with_buses(shunt_mvar=shunt_mvar)


def control_violations(controls: ReactiveControls, solution: ReactiveSolution) -> list[Violation]:
    """Given taps and shunts outside their range, or between its steps. A bus without a shunt has a range of 0."""
    grid, found = controls.circuit.grid, []
    allowed = np.column_stack([controls.lower, controls.upper, controls.step])
    tap_limits = dict(zip(controls.tap_rows, allowed[controls.taps], strict=True))
    shunt_limits = dict(zip(controls.shunt_rows, allowed[controls.shunts], strict=True))
    for kind, unit, tolerance, table, given, limits, uncontrolled in (
        ("tap", "", TAP_TOLERANCE, grid.branches, solution.tap_ratio, tap_limits, (0, np.inf, 0)),
        ("shunt", " MVAr", POWER_TOLERANCE_MVA, grid.buses, solution.shunt_mvar, shunt_limits, (0, 0, 0)),
    ):
        for key, value in given.items():
            row = table.position(key)
            element, (low, high, step) = table.ids[row], map(float, limits.get(row, uncontrolled))
            stated = f"The {kind} of {table.noun} {element} is {value:.6g}{unit}"
            if not low - tolerance <= value <= high + tolerance:
                message = f"{stated}, outside its range of {low:g} to {high:g}{unit}."
                found.append(Violation(kind, element, value, low if value < low else high, message))
            elif step and abs((nearest := low + step * round((value - low) / step)) - value) > tolerance:
                message = f"{stated}, between its steps of {step:g}{unit}."
                found.append(Violation(f"{kind} step", element, value, round(nearest, 10), message))
    return found
