"""Applying a solution to a grid, and checking its settings against the controls' ranges and steps."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gridbee.model.grid import Grid
from gridbee.model.options import require
from gridbee.model.types import Floats, Id
from gridbee.model.violation import POWER_TOLERANCE_MVA, Violation, ViolationKind, check_value
from gridbee.network.circuit import DE_ENERGISED
from gridbee.network.limits import moved_set_points
from gridbee.problems.reactive.controls import ReactiveControls
from gridbee.problems.reactive.scenario import ReactiveSolution

TAP_TOLERANCE = 1e-6
_ROUNDING = 1e-9  # a solution has ten decimals, so a smaller change is no change
_MAX_COMBINATIONS = 100_000
_STEP_KINDS: dict[ViolationKind, ViolationKind] = {"tap": "tap step", "bank": "bank step", "shunt": "shunt step"}


def with_settings(grid: Grid, controls: ReactiveControls, solution: ReactiveSolution) -> Grid:
    return _with_shunts(_with_taps(_with_set_points(grid, controls, solution), solution), controls, solution)


def _unless_rounded(new: Floats, old: Floats) -> Floats:
    return np.where(abs(new - old) <= _ROUNDING, old, new)


def _with_set_points(grid: Grid, controls: ReactiveControls, solution: ReactiveSolution) -> Grid:
    generators, holding, node_of_bus = grid.generators, grid.holds_voltage, controls.circuit.node_of_bus
    v_pu, q_mvar = generators.v_pu.copy(), generators.q_mvar.copy()
    v_of_node: dict[int, float] = {}
    for bus, setting in solution.generator_v_pu.items():
        row = grid.buses.position(bus)
        require(row in generators.bus[holding], f"Bus {bus} has no running generator that holds its voltage.")
        if (node := node_of_bus[row]) != DE_ENERGISED:
            same = v_of_node.setdefault(node, setting) == setting
            require(same, f"Bus {bus} is coupled to another generator's bus, and must have the same voltage.")
            v_pu[holding & (node_of_bus[generators.bus] == node)] = setting
    for key, setting in solution.generator_q_mvar.items():
        is_fixed_resource = key in grid.resources.ids and key not in generators.ids
        require(not is_fixed_resource, f"{key} is not controllable. To set its reactive power, free it (--free).")
        row = generators.position(key)
        require(generators.holds_q[row], f"Generator {key} takes a voltage and not a reactive power.")
        q_mvar[row] = setting
    return grid.with_generators(
        v_pu=_unless_rounded(v_pu, generators.v_pu), q_mvar=_unless_rounded(q_mvar, generators.q_mvar)
    )


def _with_taps(grid: Grid, solution: ReactiveSolution) -> Grid:
    branches = grid.branches
    ratio, position = np.full((2, len(branches)), math.nan)
    for given, values in ((solution.tap_ratio, ratio), (solution.tap_position, position)):
        for branch, setting in given.items():
            row = branches.position(branch)
            require(branches.is_transformer[row], f"Branch {branch} is not a transformer, so it has no tap.")
            values[row] = setting
    by_position = branches.tap_ratio_at(position)
    for row in np.flatnonzero(~np.isnan(position)).tolist():
        branch = branches.ids[row]
        require(
            by_position[row] > 0, f"The tap of branch {branch} has no position {position[row]:g}. Give its tap_ratio."
        )
        agrees = not abs(ratio[row] - by_position[row]) > TAP_TOLERANCE
        require(agrees, f"tap_ratio and tap_position disagree for branch {branch}. Give only one of them.")
    ratio = np.where(np.isnan(position), ratio, by_position)
    return grid.with_branches(
        tap_ratio=np.where(np.isnan(ratio), branches.tap_ratio, _unless_rounded(ratio, branches.tap_ratio)),
        tap_position=np.where(np.isnan(ratio), branches.tap_position, branches.tap_position_at(ratio)),
    )


def _with_shunts(grid: Grid, controls: ReactiveControls, solution: ReactiveSolution) -> Grid:
    """A bus's banks take the steps that come nearest to its `shunt_mvar`, unless `bank_step` states their steps."""
    banks, steps = grid.banks, grid.banks.step.copy()
    for bank, step in solution.bank_step.items():
        steps[banks.position(bank)] = step
    totals = {grid.buses.position(bus): total for bus, total in solution.shunt_mvar.items()}
    is_open = banks.controllable & ~banks.mask(solution.bank_step) & ~np.isin(banks.bus, controls.shunt_rows)
    for row, total_mvar in totals.items():
        if len(there := np.flatnonzero(is_open & (banks.bus == row))):
            switched_mvar = ((steps - banks.step) * banks.step_mvar)[banks.bus == row].sum()
            steps[there] = _nearest_steps(grid, there, total_mvar - grid.buses.shunt_mvar[row] - switched_mvar)
    grid = grid.with_bank_steps(steps)
    shunt_mvar = grid.buses.shunt_mvar.copy()
    shunt_mvar[list(totals)] = list(totals.values())
    return grid.with_buses(shunt_mvar=_unless_rounded(shunt_mvar, grid.buses.shunt_mvar))


def _nearest_steps(grid: Grid, rows: np.ndarray, change_mvar: float) -> Floats:
    """Of the combinations that come nearest to the change, the one that switches the fewest steps."""
    banks = grid.banks.take(rows)
    bus = grid.buses.ids[banks.bus[0]]
    require(math.prod(banks.max_step + 1) <= _MAX_COMBINATIONS, f"Bus {bus} has many banks. Give each one's bank_step.")
    moves = np.array(list(itertools.product(*(range(int(last) + 1) for last in banks.max_step)))) - banks.step
    miss_mvar = np.round(abs(moves @ banks.step_mvar - change_mvar), 9)
    return np.asarray(banks.step + moves[np.lexsort((abs(moves).sum(axis=1), miss_mvar))[0]])


def control_violations(controls: ReactiveControls, solution: ReactiveSolution, solved: Grid) -> list[Violation]:
    """The solution's settings that are out of range, lie between two steps, or belong to a fixed control."""
    grid = controls.circuit.grid
    return [
        *moved_set_points(grid, solved),
        *_tap_violations(controls, solution, solved),
        *_shunt_violations(controls, solution, solved),
    ]


def _allowed(controls: ReactiveControls, rows: np.ndarray, part: slice) -> dict[int, Floats]:
    return dict(zip(rows.tolist(), np.column_stack([controls.lower, controls.upper, controls.step])[part], strict=True))


def _tap_violations(controls: ReactiveControls, solution: ReactiveSolution, solved: Grid) -> Iterator[Violation]:
    old, new, allowed = (
        controls.circuit.grid.branches,
        solved.branches,
        _allowed(controls, controls.tap_rows, controls.taps),
    )
    for row in np.flatnonzero(old.mask([*solution.tap_ratio, *solution.tap_position])).tolist():
        key, ratio, position = old.ids[row], float(new.ratio[row]), new.tap_position[row]
        stated = f"The tap of branch {key} is {ratio:.6g}" + (
            f" (position {position:.4g})" if np.isfinite(position) else ""
        )
        if row in allowed:
            yield from _off_range("tap", key, ratio, allowed[row], TAP_TOLERANCE, stated, "")
        elif not old.tap_controllable[row]:
            message = f"{stated}, but it cannot be operated and stays at {old.ratio[row]:.6g}."
            yield from check_value("tap", key, ratio, old.ratio[row], old.ratio[row], TAP_TOLERANCE, message)


def _shunt_violations(controls: ReactiveControls, solution: ReactiveSolution, solved: Grid) -> Iterator[Violation]:
    grid, banks = controls.circuit.grid, solved.banks
    allowed = _allowed(controls, controls.bank_rows, controls.banks)
    for row in np.flatnonzero(banks.step != grid.banks.step).tolist():
        ends = np.sort(allowed[row][:2] / banks.step_mvar[row]) if row in allowed else grid.banks.step[[row, row]]
        stated = f"Bank {banks.ids[row]} is at step {banks.step[row]:g}"
        yield from _off_range("bank", banks.ids[row], float(banks.step[row]), np.append(ends, 1), 1e-6, stated, "")
    allowed, was_mvar, now_mvar = (
        _allowed(controls, controls.shunt_rows, controls.shunts),
        grid.other_shunt_mvar,
        solved.other_shunt_mvar,
    )
    for row in np.flatnonzero(grid.buses.mask(solution.shunt_mvar)).tolist():
        key, total = grid.buses.ids[row], float(solved.buses.shunt_mvar[row])
        in_banks, stated = total - now_mvar[row], f"The shunt of bus {key} is {total:.6g} MVAr"
        if row in allowed or row not in banks.bus:
            limits = allowed.get(row, np.array([was_mvar[row], was_mvar[row], 0])) + np.array([in_banks, in_banks, 0])
            yield from _off_range("shunt", key, total, limits, POWER_TOLERANCE_MVA, stated, " MVAr")
        else:
            nearest = round(in_banks + was_mvar[row], 10)
            message = f"{stated}, which its banks cannot give. Their steps give {nearest:.6g} MVAr."
            yield from check_value("shunt step", key, total, nearest, nearest, POWER_TOLERANCE_MVA, message)


def _off_range(
    kind: ViolationKind, element: Id, value: float, allowed: Floats, tolerance: float, stated: str, unit: str
) -> list[Violation]:
    low, high, step = (float(limit) + 0.0 for limit in allowed)
    message = f"{stated}, outside its range of {low:g} to {high:g}{unit}."
    if (found := check_value(kind, element, value, low, high, tolerance, message)) or not step:
        return found
    nearest = round(low + step * round((value - low) / step), 10)
    message = f"{stated}, between its steps of {step:g}{unit}."
    return check_value(_STEP_KINDS[kind], element, value, nearest, nearest, tolerance, message)
