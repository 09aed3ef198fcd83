"""Guided moves for reactive dispatch."""

import math

import numpy as np

from gridbee.optimizers.interface import Population, Space
from gridbee.problems.reactive.controls import ReactiveControls

STEP_DECADES = -2.7, -0.7  # as a share of a control's range
TOGETHER_SHARE = 0.25


class GuidedMoves:
    """Change a few controls by a log-uniform step. Some moves also shift all generator voltages together."""

    def __init__(self, controls: ReactiveControls, space: Space) -> None:
        self._space, self._stepped, self._voltages = space, controls.stepped, controls.voltages
        self._span = space.upper - space.lower
        self._movable = np.flatnonzero(self._span > 0)
        self._most_changed = math.ceil(math.sqrt(len(self._movable)))

    def __call__(self, centres: Population, rng: np.random.Generator) -> Population:
        count = len(centres)
        moved, rows = centres.copy(), np.arange(count)[:, None]
        size = 10 ** rng.uniform(*STEP_DECADES, (count, 1))
        chosen = self._movable[rng.integers(len(self._movable), size=(count, self._most_changed))]
        steps = size * self._span[chosen] * rng.standard_normal(chosen.shape)
        steps = np.where(self._stepped[chosen], np.sign(steps) * np.ceil(abs(steps)), steps)
        moved[rows, chosen] += steps * (
            np.arange(self._most_changed) <= rng.integers(self._most_changed, size=(count, 1))
        )
        together = (rng.random((count, 1)) < TOGETHER_SHARE) * size * rng.standard_normal((count, 1))
        moved[:, self._voltages] += together * self._span[self._voltages]
        return np.clip(moved, self._space.lower, self._space.upper, out=moved)
