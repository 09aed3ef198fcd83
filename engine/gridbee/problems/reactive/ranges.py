"""The range and the step of each tap and shunt: the equipment's own, the scenario's, or an assumed one."""

from dataclasses import dataclass

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.types import Flags, Floats, Ints
from gridbee.network.circuit import DE_ENERGISED, Circuit
from gridbee.problems.reactive.scenario import DEFAULT_TAP_RANGE, DEFAULT_TAP_STEP, ReactiveScenario

_MAX_NAMED = 6


@dataclass(frozen=True, eq=False)
class Ranges:
    """The controls at some `rows` of a grid's table. `limits` has a row of (lower, upper, step) for each."""

    rows: Ints
    limits: Floats
    assumptions: tuple[str, ...]


def tap_ranges(circuit: Circuit, scenario: ReactiveScenario) -> Ranges:
    """The range of ratios of each transformer that is in service and may be operated."""
    branches = circuit.grid.branches
    own = np.sort(np.column_stack([branches.tap_min, branches.tap_max]))
    has_range, is_numbered = np.isfinite(own.sum(axis=1)), np.isfinite(branches.tap_position_at(branches.ratio))
    ranges, is_asked = np.where(has_range[:, None], own, DEFAULT_TAP_RANGE), np.zeros(len(branches), bool)
    for layer in scenario.layers:
        if layer.tap_range is not None:  # this range for all transformers never adds positions to a tap changer
            ranges = np.where(is_numbered[:, None], np.clip(layer.tap_range, own[:, :1], own[:, 1:]), layer.tap_range)
            is_asked[:] = True
        for branch, ends in layer.tap_ranges.items():
            ranges[branches.position(branch)], is_asked[branches.position(branch)] = ends, True
    step = np.where(branches.tap_step > 0, branches.tap_step, DEFAULT_TAP_STEP)
    leaves_positions = is_numbered & (scenario.tap_step is not None)
    if scenario.tap_step is None:
        ranges[is_numbered] = _onto_steps(ranges[is_numbered], own[is_numbered, :1], step[is_numbered, None])
    else:
        step = np.full(len(branches), scenario.tap_step)
    leaves_positions |= is_numbered & ((ranges[:, 0] < own[:, 0] - 1e-9) | (ranges[:, 1] > own[:, 1] + 1e-9))
    operable = (
        branches.is_transformer & branches.tap_controllable & branches.closed & (circuit.link_of_branch != DE_ENERGISED)
    )
    moves = operable & (ranges[:, 0] < ranges[:, 1])
    sentences = (
        (
            moves & ~has_range & ~is_asked,
            "The case gives no tap range for branch {}, so ratios from {:g} to {:g} are assumed.",
        ),
        (
            moves & ~(branches.tap_step > 0) & (scenario.tap_step is None),
            f"Steps of {DEFAULT_TAP_STEP:g} are assumed for the tap of branch {{}}.",
        ),
        (operable & leaves_positions, "The scenario lets the tap of branch {} take positions that its changer lacks."),
    )
    notes = (
        text.format(listed(branches.ids_at(rows), _MAX_NAMED), *DEFAULT_TAP_RANGE)
        for rows, text in sentences
        if rows.any()
    )
    return Ranges(np.flatnonzero(operable), np.column_stack([ranges, step])[operable], tuple(notes))


def _onto_steps(ranges: Floats, first: Floats, step: Floats) -> Floats:
    """The steps inside each range, or the nearest step where a range holds none."""
    counts = (ranges - first) / step
    inside = np.column_stack([np.ceil(counts[:, 0] - 1e-6), np.floor(counts[:, 1] + 1e-6)])
    nearest = np.round(counts.mean(axis=1, keepdims=True))
    return np.asarray(first + step * np.where(inside[:, :1] <= inside[:, 1:], inside, nearest))


def shunt_ranges(circuit: Circuit, scenario: ReactiveScenario) -> tuple[Ranges, Ranges]:
    """The ranges in MVAr of the adjustable bus shunts, which leave out any banks, and those of the banks."""
    grid, step = circuit.grid, scenario.shunt_step_mvar
    buses, banks, other_mvar = grid.buses, grid.banks, grid.other_shunt_mvar
    ranges = np.column_stack([np.minimum(other_mvar, 0), np.maximum(other_mvar, 0)])
    is_assumed = buses.shunt_controllable & (other_mvar != 0)
    is_adjusted, is_switched = is_assumed.copy(), banks.controllable.copy()
    bank_ranges = np.sort(np.column_stack([0 * banks.step_mvar, banks.step_mvar * banks.max_step]))
    for bus, total in (item for layer in scenario.layers for item in layer.shunt_ranges.items()):
        row = buses.position(bus)
        there, is_assumed[row] = np.flatnonzero(banks.bus == row), False
        asked = np.array([total]) - other_mvar[row]
        if len(there) == 1 and _covers(bank_ranges[there[0]], asked[0]):
            bank_ranges[there] = _onto_steps(asked, np.zeros((1, 1)), abs(banks.step_mvar[there, None]))
            is_adjusted[row] = False
        else:
            ranges[row] = np.array(total) - (buses.shunt_mvar[row] - other_mvar[row])
            is_adjusted[row], is_switched[there] = ranges[row].any() or other_mvar[row] != 0, False
    is_live: Flags = circuit.node_of_bus != DE_ENERGISED
    rows, bank_rows = (
        np.flatnonzero(is_adjusted & is_live),
        np.flatnonzero(is_switched & is_live[banks.bus] & (banks.step_mvar != 0)),
    )
    lower, upper = ranges[rows].T
    if step:  # a reactor's steps also count from 0 MVAr
        lower = np.where((lower < 0) & (upper >= 0), np.ceil(lower / step - 1e-9) * step, lower)
    note = (
        f"The shunt at bus {listed(buses.ids_at(is_assumed & is_live), _MAX_NAMED)} is assumed to be adjustable "
        f"from 0 to its value in the case, {f'in steps of {step:g} MVAr' if step else 'without steps'}."
    )
    notes = (note,) if (is_assumed & is_live).any() else ()
    return (
        Ranges(rows, np.column_stack([lower, upper, np.full(len(rows), step)]), notes),
        Ranges(bank_rows, np.column_stack([bank_ranges, abs(banks.step_mvar)])[bank_rows], ()),
    )


def _covers(outer: Floats, inner: Floats) -> bool:
    return bool(outer[0] - 1e-9 <= inner[0] and inner[1] <= outer[1] + 1e-9)
