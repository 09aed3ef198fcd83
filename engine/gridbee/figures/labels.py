"""Choosing where labels go, so that none overlaps another."""

import numpy as np

from gridbee.figures.layout import Layout
from gridbee.model.types import Floats

WIDTH_PX = 820  # of the plot, beside the sidebar of a laptop's screen
_CHARACTER_PX, _LINE_PX = 6.2, 12
_SIDES = {
    "top center": (0, 1),
    "top right": (1, 1),
    "bottom center": (0, -1),
    "middle right": (1, 0),
    "middle left": (-1, 0),
    "top left": (-1, 1),
    "bottom right": (1, -1),
    "bottom left": (-1, -1),
}


class LabelPlacer:
    """First come, first placed. The buses' markers are obstacles from the start."""

    def __init__(self, layout: Layout, height_px: float, marker_px: float) -> None:
        spans = np.ptp(np.concatenate([layout.points, layout.middles]), axis=0)
        scale = np.array([WIDTH_PX, height_px]) / np.maximum(spans, 1e-9 * max(spans.max(), 1e-9))
        self._scale = np.full(2, scale.min()) if layout.keeps_aspect else scale
        self._marker_px = marker_px
        self._centres = layout.points * self._scale
        self._halves = np.full_like(self._centres, marker_px / 2 - 1)

    def reserve(self, point: Floats, size_px: float) -> None:
        """Keep labels off a symbol."""
        self._take(point * self._scale, np.full(2, size_px / 2))

    def side_for(self, point: Floats, label: str) -> str | None:
        """Plotly's `textposition` for a label beside a point, or None if there is no room."""
        half = np.array([len(label) * _CHARACTER_PX, _LINE_PX]) / 2
        for side, direction in _SIDES.items():
            centre = point * self._scale + np.array(direction) * (half + self._marker_px / 2)
            if not (abs(self._centres - centre) < self._halves + half).all(axis=1).any():
                self._take(centre, half)
                return side
        return None

    def _take(self, centre: Floats, half: Floats) -> None:
        self._centres, self._halves = np.vstack([self._centres, centre]), np.vstack([self._halves, half])
