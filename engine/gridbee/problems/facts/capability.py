"""A capability curve as linear constraints on a generator's P and Q."""

from typing import NamedTuple

import numpy as np

from gridbee.model.elements import CapabilityCurve
from gridbee.model.types import Floats


class ConvexPart(NamedTuple):
    """From `p_min` to `p_max`, Q lies above every `lower` line and below every `upper` one."""

    p_min: float
    p_max: float
    lower: Floats  # a row (MVAr at 0 MW, MVAr for each MW) for each line
    upper: Floats


def convex_part(curve: CapabilityCurve, p_min: float, p_max: float, present_mw: float) -> ConvexPart:
    """The widest range of P around the present output in which the curve is convex. Usually that is the whole curve."""
    points_mw, least, most = np.array(curve).T
    edges = np.array([p_min, *points_mw[(points_mw > p_min) & (points_mw < p_max)], p_max])
    # A segment's line comes from two of its points, so an infinite end is replaced by a finite point.
    left = np.where(np.isinf(edges[:-1]), np.minimum(edges[1:], points_mw[0]) - 1, edges[:-1])
    right = np.where(np.isinf(edges[1:]) | (edges[1:] == left), left + 1, edges[1:])
    lines = []
    for limits in (least, most):
        slopes = (np.interp(right, points_mw, limits) - np.interp(left, points_mw, limits)) / (right - left)
        lines.append(np.column_stack([np.interp(left, points_mw, limits) - slopes * left, slopes]))
    lower, upper = lines
    bends_inwards = (np.diff(lower[:, 1]) < -1e-9) | (np.diff(upper[:, 1]) > 1e-9)
    stretch = np.append(0, np.cumsum(bends_inwards))
    own = np.flatnonzero(stretch == stretch[np.searchsorted(edges[1:-1], present_mw, side="right")])
    return ConvexPart(float(edges[own[0]]), float(edges[own[-1] + 1]), lower[own], upper[own])
