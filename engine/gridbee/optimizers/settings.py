"""An optimizer's parameters: numbers that state their meaning and their range, and check themselves."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from itertools import pairwise
from typing import Any, Self

MAX_MEMBERS = 10_000
MAX_ITERATIONS = 1_000_000


class ParameterError(ValueError):
    """A method or a parameter that makes no sense. The message is meant for the user."""


def setting(default: float, low: float, high: float, meaning: str) -> Any:
    """A parameter from `low` to `high`, both included. It is a whole number if its default is an int."""
    return field(default=default, metadata={"help": meaning, "low": low, "high": high})


def guided_share_setting(default: float) -> Any:
    return setting(default, 0, 1, "With guided moves, the share of steps that are the problem's own")


def refining_share_setting(default: float) -> Any:
    return setting(default, 0, 0.9, "With guided moves, the share of the budget spent on steps around the best member")


@dataclass(frozen=True)
class Settings:
    """An optimizer's parameters. Values may arrive as text from a command line."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            object.__setattr__(self, spec.name, _checked(getattr(self, spec.name), spec))
        self.validate()

    def validate(self) -> None:
        """Raise ParameterError for values that contradict each other."""

    def require_order(self, *names: str) -> None:
        """Require that each of the named parameters is no greater than the next."""
        for smaller, larger in pairwise(names):
            if getattr(self, smaller) > getattr(self, larger):
                raise ParameterError(
                    f"{smaller} ({getattr(self, smaller):g}) cannot be more than {larger} ({getattr(self, larger):g})."
                )

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> Self:
        """Start from the defaults, and override them with these values."""
        known = [spec.name for spec in fields(cls)]
        for name in given or {}:
            if name not in known:
                raise ParameterError(f"This method has no parameter {name!r}. It has {', '.join(known)}.")
        return cls(**(given or {}))


def _checked(value: Any, spec: Field[Any]) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    whole = isinstance(spec.default, int)
    low, high = spec.metadata["low"], spec.metadata["high"]
    if not low <= number <= high or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise ParameterError(f"{spec.name} must be {kind} from {low:,} to {high:,}, not {value!r}.")
    return int(number) if whole else number
