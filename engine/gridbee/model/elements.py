"""The tables of a grid, one array a column. Change them with `dataclasses.replace`, never in place."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gridbee.model.errors import InputError
from gridbee.model.types import Complexes, Flags, Floats, Id, Ints


class BusKind(IntEnum):
    PQ = 1
    PV = 2
    SLACK = 3


class LiveEnd(IntEnum):
    """The end at which an open branch stays connected, and so still draws its charging current."""

    NEITHER = 0
    FROM = 1
    TO = 2


def column(default: float, dtype: type = np.float64) -> Any:
    """A column that takes one value for each row, or one for all."""
    return field(default=default, metadata={"dtype": dtype})


@dataclass(frozen=True, eq=False)
class Elements:
    """Rows that carry the user's own ids. Code refers to a row by position, users by id."""

    noun: ClassVar[str]
    ids: tuple[Id, ...]
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "ids", tuple(self.ids))
        object.__setattr__(self, "names", tuple(self.names) or ("",) * len(self))
        for spec in fields(self):
            if "dtype" in spec.metadata:
                values = np.broadcast_to(getattr(self, spec.name), len(self))
                object.__setattr__(self, spec.name, values.astype(spec.metadata["dtype"], order="C"))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def _positions(self) -> dict[str, int]:
        loose = {str(key).casefold(): position for position, key in enumerate(self.ids)}
        return loose | {str(key): position for position, key in enumerate(self.ids)}

    def position(self, key: Id | float) -> int:
        """The row of an id, which may come as text from a command line or a JSON key."""
        text = str(int(key) if isinstance(key, float) and key.is_integer() else key).strip()
        found = self._positions.get(text, self._positions.get(text.casefold()))
        if found is None:
            raise InputError(f"The case has no {self.noun} {text}.")
        return found

    def mask(self, keys: Iterable[Id]) -> Flags:
        """True in the rows of these ids."""
        return np.isin(np.arange(len(self)), [self.position(key) for key in keys])

    def ids_at(self, rows: Flags | Ints) -> list[Id]:
        """The ids of the rows that a mask or a list of positions selects."""
        return [self.ids[row] for row in np.arange(len(self))[rows]]

    def take(self, rows: Flags | Ints) -> Self:
        """The table with only these rows."""
        positions = np.arange(len(self))[rows]
        columns: dict[str, Any] = {}
        for spec in fields(self):
            values = getattr(self, spec.name)
            is_array = isinstance(values, np.ndarray)
            columns[spec.name] = values[positions] if is_array else tuple(values[row] for row in positions)
        return replace(self, **columns)


@dataclass(frozen=True, eq=False)
class Buses(Elements):
    """`p_mw` and `q_mvar` are the load. Injections are fixed generation, which load scaling leaves alone."""

    noun = "bus"
    kind: Ints = column(BusKind.PQ, np.int64)
    kv: Floats = column(math.nan)
    p_mw: Floats = column(0)
    q_mvar: Floats = column(0)
    injected_mw: Floats = column(0)
    injected_mvar: Floats = column(0)
    shunt_mw: Floats = column(0)
    shunt_mvar: Floats = column(0)  # at 1 pu; positive is capacitive
    v_min: Floats = column(0.9)
    v_max: Floats = column(1.1)
    angle_deg: Floats = column(0)  # held at a slack bus; elsewhere only a start, as v_start_pu is
    v_start_pu: Floats = column(math.nan)  # from the file's own solution, for a grid too hard to solve without it
    x: Floats = column(math.nan)
    y: Floats = column(math.nan)


@dataclass(frozen=True, eq=False)
class Branches(Elements):
    """Pi models, per unit on 100 MVA, with the ideal ratio and the phase shift at the from end.

    A branch without impedance is a switch or a bus coupler. NaN means no limit, or for `tap_ratio`, a line.
    """

    noun = "branch"
    from_bus: Ints = column(0, np.int64)
    to_bus: Ints = column(0, np.int64)
    r_pu: Floats = column(0)
    x_pu: Floats = column(0)
    g_pu: Floats = column(0)  # shunt totals, half at each end
    b_pu: Floats = column(0)
    tap_ratio: Floats = column(math.nan)
    shift_deg: Floats = column(0)
    tap_min: Floats = column(math.nan)  # the tap changer as ratios, where the file has one
    tap_max: Floats = column(math.nan)
    tap_step: Floats = column(math.nan)
    rating_mva: Floats = column(math.nan)
    max_a: Floats = column(math.nan)
    angle_min_deg: Floats = column(math.nan)  # from bus minus to bus; held by optimal power flows only
    angle_max_deg: Floats = column(math.nan)
    closed: Flags = column(True, np.bool_)
    switchable: Flags = column(True, np.bool_)
    live_end: Ints = column(LiveEnd.NEITHER, np.int64)
    from_switch: tuple[str, ...] = ()  # the name of the switch at each end, where the file has switches
    to_switch: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("from_switch", "to_switch"):
            object.__setattr__(self, name, tuple(getattr(self, name)) or ("",) * len(self))

    def switches_of(self, row: int | np.integer) -> list[str]:
        """The named switches that are open when this branch is."""
        ends = ((self.from_switch[row], LiveEnd.FROM), (self.to_switch[row], LiveEnd.TO))
        return [name for name, end in ends if name and self.live_end[row] != end]

    @property
    def is_transformer(self) -> Flags:
        return ~np.isnan(self.tap_ratio)

    @property
    def is_coupler(self) -> Flags:
        return (self.r_pu == 0) & (self.x_pu == 0)

    @property
    def opens_at_either_end(self) -> Flags:
        """The closed lines with a switch at each end."""
        has_both = np.array([bool(one and other) for one, other in zip(self.from_switch, self.to_switch, strict=True)])
        return np.asarray(has_both & self.closed & (self.live_end != LiveEnd.NEITHER) & (self.ratio == 1))

    @property
    def unloaded_y_pu(self) -> Complexes:
        """The admittance of each pi model, seen from one end with the other open."""
        half_y = (self.g_pu + 1j * self.b_pu) / 2
        return np.asarray(half_y + half_y / (1 + (self.r_pu + 1j * self.x_pu) * half_y))

    @property
    def ratio(self) -> Floats:
        return np.where(self.is_transformer, self.tap_ratio, 1.0)


@dataclass(frozen=True)
class Cost:
    """$/h: a polynomial in MW with the constant first, or straight lines through (MW, $/h) points."""

    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()

    def at(self, p_mw: float) -> float:
        if not self.points:
            return float(sum(factor * p_mw**power for power, factor in enumerate(self.polynomial)))
        # The end segments go on beyond the first and the last point.
        segment = sum(p_mw > point[0] for point in self.points[1:-1])
        (left_mw, left), (right_mw, right) = self.points[segment : segment + 2]
        return float(left + (right - left) * (p_mw - left_mw) / (right_mw - left_mw))


@dataclass(frozen=True, eq=False)
class Generators(Elements):
    """Generators and sources. One at a PQ bus holds `q_mvar`; the others hold `v_pu`."""

    noun = "generator"
    bus: Ints = column(0, np.int64)
    p_mw: Floats = column(0)
    q_mvar: Floats = column(0)
    v_pu: Floats = column(1)
    p_min: Floats = column(-math.inf)
    p_max: Floats = column(math.inf)
    q_min: Floats = column(-math.inf)
    q_max: Floats = column(math.inf)
    in_service: Flags = column(True, np.bool_)
    costs: tuple[Cost | None, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "costs", tuple(self.costs) or (None,) * len(self))
