"""Which controls a study may operate: those that the case allows, and those that the user frees or fixes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridbee.model.elements import Generators
from gridbee.model.errors import InputError, listed
from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Id

GROUPS = ("sources", "generators", "inverters", "loads", "taps", "banks")
ASSUMED_POWER_FACTOR = 0.95
_FLAG_COLUMNS = {"branches": "tap_controllable", "buses": "shunt_controllable"}


@dataclass(frozen=True)
class Control:
    """One piece of equipment with a setting. `table` and `row` say where it is in the grid."""

    name: str  # what `free` and `fix` call it
    group: str
    table: str
    row: int
    is_free: bool
    joins_its_group: bool = True  # False if the case has no range for it, so that only its own name frees it


def controls_of(grid: Grid) -> Iterator[Control]:
    buses, branches, banks = grid.buses, grid.branches, grid.banks
    for table, units in (("generators", grid.generators), ("resources", grid.resources)):
        is_source = grid.balances if table == "generators" else np.zeros(len(units), bool)
        for row in np.flatnonzero(units.in_service & ~buses.internal[units.bus]).tolist():
            group = "sources" if is_source[row] else "inverters" if units.holds_q[row] else "generators"
            group = "loads" if units.is_load[row] or np.isfinite(units.q_per_p[row]) else group
            yield Control(_name("generator", units.ids[row], grid), group, table, row, bool(units.controllable[row]))
    has_changer = np.isfinite(branches.tap_step) | (grid.origin is None)
    is_pinned = branches.tap_min == branches.tap_max
    for row in np.flatnonzero(branches.is_transformer & (has_changer | ~grid.is_internal_branch)).tolist():
        is_free = bool(branches.tap_controllable[row] and not is_pinned[row])
        yield Control(_name("tap", branches.ids[row], grid), "taps", "branches", row, is_free, bool(has_changer[row]))
    for row in range(len(banks)):
        yield Control(_name("bank", banks.ids[row], grid), "banks", "banks", row, bool(banks.controllable[row]))
    for row in np.flatnonzero(
        (grid.other_shunt_mvar != 0) & (buses.shunt_controllable | (grid.origin is None))
    ).tolist():
        yield Control(f"shunt at {buses.ids[row]}", "banks", "buses", row, bool(buses.shunt_controllable[row]))


def _name(noun: str, key: Id, grid: Grid) -> str:
    """The ids of a pandapower net, such as `trafo 3`, already say what they are."""
    return str(key) if grid.origin is not None else f"{noun} {key}"


def with_controls(grid: Grid, free: Sequence[Id], fix: Sequence[Id]) -> Grid:
    """Free and fix controls, and turn each controllable resource into a generator.

    A control's own name overrides its group's. Whatever is assumed here is added to the grid's assumptions.
    """
    chosen = _chosen(grid, free, fix) if free or fix else {}
    was_controllable = grid.resources.controllable
    for table in {control.table for control in chosen}:
        column = _FLAG_COLUMNS.get(table, "controllable")
        flags = getattr(getattr(grid, table), column).copy()
        for control, is_free in chosen.items():
            if control.table == table:
                flags[control.row] = is_free
        grid = replace(grid, **{table: replace(getattr(grid, table), **{column: flags})})
    freed = [control for control, is_free in chosen.items() if is_free and not control.is_free]
    grid = _unpinned(grid, [control.row for control in freed if control.table == "branches"])
    operated = (was_controllable | grid.resources.controllable) & grid.resources.in_service
    grid = _with_finite_ranges(grid.with_resources_as_generators(operated))
    if not freed:
        return grid
    names = listed([control.name for control in freed], 6)
    return grid.assuming(f"The scenario frees {names}, which the case does not mark as controllable.")


def _chosen(grid: Grid, free: Sequence[Id], fix: Sequence[Id]) -> dict[Control, bool]:
    controls = list(controls_of(grid))
    by_name = {control.name.casefold(): control for control in controls}
    freeing, fixing = ([" ".join(str(name).casefold().split()) for name in names] for names in (free, fix))
    if both := sorted({*freeing} & {*fixing}):
        raise InputError(f"{listed(both)} cannot be both freed and fixed.")
    if unknown := [name for name in (*freeing, *fixing) if name not in by_name and name not in GROUPS]:
        examples = listed([f"'{control.name}'" for control in {own.group: own for own in controls}.values()])
        raise InputError(
            f"{grid.name} has no control called {listed(unknown)}. Name one, such as {examples}, or a whole group: "
            f"{', '.join(GROUPS)}."
        )
    chosen = {control: True for control in controls if control.group in freeing and control.joins_its_group}
    chosen |= {control: False for control in controls if control.group in fixing}
    return chosen | {by_name[name]: name in freeing for name in (*freeing, *fixing) if name in by_name}


def _unpinned(grid: Grid, rows: list[int]) -> Grid:
    """Drop the range of each freed tap whose range is a single ratio, so that the default range applies."""
    branches = grid.branches
    pinned = np.isin(np.arange(len(branches)), rows) & (branches.tap_min == branches.tap_max)
    ends = {name: np.where(pinned, math.nan, getattr(branches, name)) for name in ("tap_min", "tap_max")}
    return grid.with_branches(**ends) if pinned.any() else grid


def _with_finite_ranges(grid: Grid) -> Grid:
    """Fill in the missing limits of inverters and flexible loads. Without a limit, P is fixed, and so is a load's Q."""
    units = grid.generators
    operated = units.in_service & units.holds_q & units.controllable
    lacks_q = operated & ~np.isfinite(np.subtract(*units.q_limits_at(units.p_mw)))
    if not (lacks_q | (operated & ~np.isfinite(units.p_min - units.p_max))).any():
        return grid
    assumed_mvar = math.sqrt(1 - ASSUMED_POWER_FACTOR**2) * np.fmax(units.rating_mva, abs(units.p_mw))
    min_mvar = np.where(units.is_load, units.q_mvar, np.minimum(units.q_mvar, -assumed_mvar))
    max_mvar = np.where(units.is_load, units.q_mvar, np.maximum(units.q_mvar, assumed_mvar))
    grid = grid.with_generators(
        p_min=_filled(units, "p_min", operated, np.minimum(units.p_mw, units.p_max)),
        p_max=_filled(units, "p_max", operated, np.maximum(units.p_mw, units.p_min)),
        q_min=_filled(units, "q_min", lacks_q, np.minimum(min_mvar, units.q_max)),
        q_max=_filled(units, "q_max", lacks_q, np.maximum(max_mvar, units.q_min)),
    )
    if inverters := units.ids_at(lacks_q & ~units.is_load):
        grid = grid.assuming(
            f"Where the case gives no reactive limit, an inverter is assumed to reach a power factor of "
            f"{ASSUMED_POWER_FACTOR:g} at its rating. That applies to {listed(inverters, 6)}."
        )
    return grid


def _filled(units: Generators, column: str, rows: Flags, assumed: np.ndarray) -> np.ndarray:
    own = getattr(units, column)
    return np.where(rows & np.isinf(own), assumed, own)
