"""Tap changers from the branch table. What a row leaves out is derived, and what it contradicts is a fault."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from gridbee.files.tables.parsing import Table

POSITION_TOLERANCE = 0.05
"""The share of a step by which a ratio may miss its position, since people round ratios."""


class _TapFault(Exception):
    """Its arguments are the column and the cause."""


@dataclass
class _TapChanger:
    """One row's figures, with NaN for an empty cell."""

    tap_ratio: float
    tap_min: float
    tap_max: float
    tap_step: float
    tap_position: float
    tap_min_position: float
    tap_max_position: float

    def complete(self) -> None:
        for column in ("tap_min", "tap_max"):
            if math.isnan(getattr(self, column)):
                raise _TapFault(column, "a tap changer with positions needs its range of ratios, tap_min to tap_max.")
        for column in ("tap_min_position", "tap_max_position"):
            if getattr(self, column) % 1 > 0:
                raise _TapFault(column, "an end position is a whole number.")
        if math.isnan(self.tap_min_position + self.tap_max_position):
            self._derive_end_positions()
        steps = self.tap_max_position - self.tap_min_position
        if (steps == 0) != (self.tap_min == self.tap_max):
            raise _TapFault("tap_max_position", "the end positions must differ exactly when tap_min and tap_max do.")
        if steps != 0:
            self._complete_step_and_position(steps)
            return
        self.tap_ratio = self.tap_min if math.isnan(self.tap_ratio) else self.tap_ratio
        self.tap_position = self.tap_min_position if math.isnan(self.tap_position) else self.tap_position

    def _derive_end_positions(self) -> None:
        """Positions count up with the ratio, unless the one end position that is given shows otherwise."""
        if not self.tap_step > 0:
            raise _TapFault("tap_step", "positions need either tap_step, or tap_min_position and tap_max_position.")
        steps = _whole((self.tap_max - self.tap_min) / self.tap_step)
        if steps is None:
            raise _TapFault("tap_step", f"{self._range} is not a whole number of steps of {self.tap_step:g}.")
        counts_down = self.tap_position < self.tap_min_position or self.tap_position > self.tap_max_position
        steps *= -1 if counts_down else 1
        if not math.isnan(self.tap_max_position):
            self.tap_min_position = self.tap_max_position - steps
        elif math.isnan(self.tap_min_position):
            if math.isnan(self.tap_ratio):
                raise _TapFault("tap_ratio", "it is empty, and is needed to tell which ratio tap_position stands for.")
            lowest = _whole(self.tap_position - (self.tap_ratio - self.tap_min) / self.tap_step)
            if lowest is None:
                cause = f"{self.tap_ratio:g} is not a whole number of steps of {self.tap_step:g} above tap_min."
                raise _TapFault("tap_ratio", cause)
            self.tap_min_position = lowest
        self.tap_max_position = self.tap_min_position + steps

    def _complete_step_and_position(self, steps: float) -> None:
        ratio_per_position = (self.tap_max - self.tap_min) / steps
        if not self.tap_step > 0:
            self.tap_step = abs(ratio_per_position)
        elif abs(self.tap_step / abs(ratio_per_position) - 1) > POSITION_TOLERANCE:
            cause = f"{self._range} in {abs(steps):g} steps gives {abs(ratio_per_position):.6g}, not {self.tap_step:g}."
            raise _TapFault("tap_step", cause)
        if math.isnan(self.tap_ratio):
            if math.isnan(self.tap_position):
                raise _TapFault("tap_position", "a tap changer needs its present position, or its present tap_ratio.")
            self.tap_ratio = self.tap_min + (self.tap_position - self.tap_min_position) * ratio_per_position
            if self.tap_ratio <= 0:
                raise _TapFault("tap_position", f"position {self.tap_position:g} lies far outside the changer's range.")
        position = self.tap_min_position + (self.tap_ratio - self.tap_min) / ratio_per_position
        if math.isnan(self.tap_position):
            nearest = _whole(position)
            self.tap_position = round(position, 6) if nearest is None else nearest
        elif abs(position - self.tap_position) > POSITION_TOLERANCE:
            cause = f"tap_ratio {self.tap_ratio:g} is position {round(position, 2) + 0:g}, not {self.tap_position:g}."
            raise _TapFault("tap_position", cause)

    @property
    def _range(self) -> str:
        return f"the range from {self.tap_min:g} to {self.tap_max:g}"


def tap_columns(branches: Table) -> dict[str, Any]:
    """The columns of `Branches` that describe taps. Each row has either all three positions or none."""
    columns = {spec.name: branches.numbers(spec.name) for spec in fields(_TapChanger)}
    branches.reject(columns["tap_ratio"] < 0, "tap_ratio", "a ratio cannot be negative.")
    branches.check_order("tap_min", "tap_max")
    columns["tap_ratio"][columns["tap_ratio"] <= 0] = math.nan
    positions = [columns[name] for name in ("tap_position", "tap_min_position", "tap_max_position")]
    has_positions = ~np.isnan(positions).all(axis=0)
    for row in np.flatnonzero(has_positions & ~branches.has_fault()).tolist():
        changer = _TapChanger(**{name: float(values[row]) for name, values in columns.items()})
        try:
            changer.complete()
        except _TapFault as fault:
            branches.fault(row, *fault.args)
        for name, value in asdict(changer).items():
            columns[name][row] = value
    return columns | {"tap_controllable": branches.flags("tap_controllable")}


def _whole(steps: float) -> float | None:
    return float(round(steps)) if math.isfinite(steps) and abs(steps - round(steps)) <= POSITION_TOLERANCE else None
