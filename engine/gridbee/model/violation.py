"""A broken limit, and how much slack a limit has before it counts as broken."""

from dataclasses import dataclass

from gridbee.model.types import Id

VOLTAGE_TOLERANCE_PU = 1e-6
POWER_TOLERANCE_MVA = 1e-3
BALANCE_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Violation:
    """`element` is the user's own id, or None for a limit on the whole case. `message` is a sentence."""

    kind: str
    element: Id | None
    value: float | None
    limit: float | None
    message: str
