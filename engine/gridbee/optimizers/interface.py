"""What a problem gives the optimizers: a space, a way to score candidates, and perhaps its own moves."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Population: TypeAlias = NDArray[np.float64]
"""A C-contiguous array with one row per candidate."""


class Kind(IntEnum):
    CONTINUOUS = 0
    INTEGER = 1  # ordered steps, such as tap positions
    CHOICE = 2  # an index into a list of alternatives


@dataclass(frozen=True, eq=False)
class Space:
    """Inclusive bounds and the kind of each variable. Integers and choices hold whole numbers."""

    lower: Vector
    upper: Vector
    kinds: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True, eq=False)
class SearchProblem:
    """A problem as an optimizer sees it.

    `evaluate` returns each row's objective and violation. A violation of 0 is feasible; a candidate that
    cannot be scored has infinity for both. It may repair rows in place, within the space.

    `guided_moves` returns one neighbour for each row, made with the problem's own knowledge. It is None
    for plain moves.

    `start` holds candidates worth scoring first, such as the case as it stands.

    `is_slow` says that one candidate may take long even after many were quick, as when scores are remembered.
    The clock is then read after each.
    """

    space: Space
    evaluate: Callable[[Population], tuple[Vector, Vector]]
    guided_moves: Callable[[Population, np.random.Generator], Population] | None = None
    start: Population | None = None
    is_slow: bool = False
