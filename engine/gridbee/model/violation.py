"""A violated limit, and the one check that decides whether a limit is violated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from gridbee.model.types import Flags, Id

VOLTAGE_TOLERANCE_PU = 1e-6
POWER_TOLERANCE_MVA = 1e-3
BALANCE_TOLERANCE_MW = 1e-6

ViolationKind: TypeAlias = Literal[
    # Any network
    "voltage", "rating", "current", "generator P", "generator Q", "generator voltage", "fixed control", "power flow",
    # Reconfiguration
    "convergence", "loop", "isolated", "lock", "switching",
    # Economic dispatch
    "balance", "reserve", "p_min", "p_max", "zone", "ramp_up", "ramp_down",
    # Reactive dispatch
    "tap", "tap step", "bank", "bank step", "shunt", "shunt step",
    # FACTS allocation
    "angle", "power factor", "capacity", "device count", "device place", "device range", "numerical failure",
]  # fmt: skip


class ViolationFields(TypedDict):
    """A violation as JSON."""

    kind: ViolationKind
    element: Id | None
    value: float | None
    limit: float | None
    message: str


@dataclass(frozen=True)
class Violation:
    """`element` is the user's own id, or None for a limit on the whole case. `message` is a sentence."""

    kind: ViolationKind
    element: Id | None
    value: float | None
    limit: float | None
    message: str

    def to_dict(self) -> ViolationFields:
        return ViolationFields(
            kind=self.kind, element=self.element, value=self.value, limit=self.limit, message=self.message
        )


@dataclass(frozen=True)
class Breach:
    """A value beyond a limit, from which a violation's message is written."""

    row: int  # its position among the values that were checked
    element: Id | None
    value: float
    limit: float

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)

    @property
    def side(self) -> str:
        return "below" if self.value < self.limit else "above"


def violates(values: ArrayLike, low: ArrayLike, high: ArrayLike, tolerance: ArrayLike) -> Flags:
    """True where a value is outside its limits by more than the tolerance. A NaN value or limit violates nothing."""
    return np.asarray(np.less(values, np.subtract(low, tolerance)) | np.greater(values, np.add(high, tolerance)))


def check_limits(
    kind: ViolationKind,
    ids: Sequence[Id | None],
    values: ArrayLike,
    *,
    low: ArrayLike = -math.inf,
    high: ArrayLike = math.inf,
    tolerance: ArrayLike,
    message: Callable[[Breach], str],
) -> list[Violation]:
    """A violation for each value that `violates` its limits. The largest excess, in tolerances, comes first."""
    rows = np.flatnonzero(violates(values, low, high, tolerance)).tolist()
    if not rows:
        return []
    value, lower, upper, allowed = np.broadcast_arrays(np.atleast_1d(values), low, high, tolerance)
    limit = np.where(value < lower, lower, upper)
    breaches = [Breach(row, ids[row], float(value[row]), float(limit[row]) + 0.0) for row in rows]
    breaches.sort(key=lambda at: -at.excess / (allowed[at.row] or 1))
    return [Violation(kind, at.element, at.value, at.limit, message(at)) for at in breaches]


def check_value(
    kind: ViolationKind, element: Id | None, value: float, low: float, high: float, tolerance: float, message: str
) -> list[Violation]:
    """`check_limits` for a single value."""
    return check_limits(kind, [element], value, low=low, high=high, tolerance=tolerance, message=lambda _: message)
