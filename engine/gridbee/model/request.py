"""How a problem is to be solved."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from gridbee.model.options import Options, require

Moves: TypeAlias = Literal["guided", "plain"]


@dataclass(frozen=True, kw_only=True)
class Request(Options):
    """A method, and what it may spend. `budget` counts candidates scored, repeats included."""

    method: str = "auto"
    seed: int = 0
    budget: int | None = None
    time_limit_s: float | None = None
    moves: Moves = "guided"

    def validate(self) -> None:
        require(self.seed >= 0, f"The seed must be 0 or more, not {self.seed}.")
        require(self.budget is None or 1 <= self.budget <= 10**15, f"The budget must be at least 1, not {self.budget}.")
        limit_s = self.time_limit_s
        require(limit_s is None or limit_s > 0, f"The time limit must be above 0 seconds, not {limit_s}.")
