"""An answer as the actions that an operator would take, found by comparing the grid before it and after it."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from gridbee.model.errors import listed
from gridbee.model.grid import Grid
from gridbee.model.types import Id
from gridbee.network.types import Action

_SMALLEST_CHANGE = 1e-6  # in pu, MW or MVAr
_MAX_SPELLED_OUT = 3


def action(kind: str, element: Id, before: float | None, after: float, unit: str, text: str) -> Action:
    return {"kind": kind, "element": element, "before": before, "after": after, "unit": unit, "text": text}


def actions_between(before: Grid, after: Grid) -> list[Action]:
    return [*_taps(before, after), *_shunts(before, after), *_set_points(before, after)]


def in_a_sentence(actions: Sequence[Action]) -> str:
    """Spell out up to three actions. With more, count those of each kind."""
    if len(actions) <= _MAX_SPELLED_OUT:
        return " ".join(own["text"] for own in actions) or "Leave every setting as it is."
    counts = Counter(own["kind"] for own in actions)
    return f"Change {listed([f'{count} {kind}' + 's' * (count > 1) for kind, count in counts.items()])}."


def _taps(before: Grid, after: Grid) -> Iterator[Action]:
    old, new = before.branches, after.branches
    is_numbered = np.isfinite(old.tap_position + new.tap_position)
    change = np.where(is_numbered, new.tap_position - old.tap_position, new.ratio - old.ratio)
    # pandapower treats a tap changer without a type as being at neutral, whatever position the case states.
    assumed = old.tap_position_at(old.ratio)
    for row in np.flatnonzero(np.fmax(abs(change), abs(new.ratio - old.ratio)) > _SMALLEST_CHANGE).tolist():
        unit, column = ("position", "tap_position") if is_numbered[row] else ("ratio", "ratio")
        was, now = float(getattr(old, column)[row]), float(getattr(new, column)[row])
        text = f"Move transformer {old.label(row)} from {unit} {was:.5g} to {now:.5g}."
        if is_numbered[row] and abs(assumed[row] - was) > _SMALLEST_CHANGE:
            text = text if was != now else f"Keep transformer {old.label(row)} at position {now:.5g}."
            text += f" The figures before take it as being at {assumed[row]:.5g}."
        yield action("tap", old.ids[row], was, now, unit, text)


def _shunts(before: Grid, after: Grid) -> Iterator[Action]:
    banks, buses = before.banks, before.buses
    for row in np.flatnonzero(after.banks.step != banks.step).tolist():
        was, now = float(banks.step[row]), float(after.banks.step[row])
        text = f"Switch bank {banks.label(row)} from step {was:g} to step {now:g} of {banks.max_step[row]:g}."
        yield action("bank", banks.ids[row], was, now, "step", text)
    old, new = before.other_shunt_mvar, after.other_shunt_mvar
    for row in np.flatnonzero(abs(new - old) > _SMALLEST_CHANGE).tolist():
        text = f"Set the shunt at bus {buses.label(row)} from {old[row]:.4g} to {new[row]:.4g} MVAr."
        yield action("shunt", buses.ids[row], float(old[row]), float(new[row]), "MVAr", text)


def _set_points(before: Grid, after: Grid) -> Iterator[Action]:
    old, new = before.generators, after.generators
    for kind, unit, shape, applies, was, now in (
        ("voltage", "pu", ".4f", after.holds_voltage, old.v_pu, after.v_set_pu[new.bus]),
        ("active power", "MW", ".4g", new.in_service & ~after.balances, old.p_mw, new.p_mw),
        ("reactive power", "MVAr", ".4g", new.in_service & new.holds_q, old.q_mvar, new.q_mvar),
    ):
        for row in np.flatnonzero(applies & (abs(now - was) > _SMALLEST_CHANGE)).tolist():
            is_drawn = old.is_load[row] and unit != "pu"
            start, end = ((-1 if is_drawn else 1) * round(float(figures[row]), 6) + 0.0 for figures in (was, now))
            name = old.label(row) if before.origin is not None else f"generator {old.label(row)}"
            what = f"{kind} {'drawn by' if is_drawn else 'of' if unit == 'pu' else 'fed in by'} {name}"
            text = (
                f"Set the {what} at bus {before.buses.ids[old.bus[row]]} from {start:{shape}} to {end:{shape}} {unit}."
            )
            yield action(f"{kind} set point", old.ids[row], start, end, unit, text)
