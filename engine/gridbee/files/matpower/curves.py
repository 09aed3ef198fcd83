"""Converting capability curves to and from MATPOWER's form, which has one straight line for each Q limit."""

import numpy as np

from gridbee.model.elements import CapabilityCurve, Generators
from gridbee.model.types import Flags, Floats

_FAR_MW = 1e5  # A curve is extended this far for a generator without a limit on P.


def extended_curve(one: tuple[float, ...], other: tuple[float, ...], p_min: float, p_max: float) -> CapabilityCurve:
    """Extend the lines through two points of (MW, Q min, Q max) over the range of P, or until they meet."""
    first, last = np.array(sorted((one, other)))
    first_width, last_width = first[2] - first[1], last[2] - last[1]
    if first[0] == last[0] or max(first_width, last_width) <= 0:
        return ()

    def point(p_mw: float) -> tuple[float, float, float]:
        share = (p_mw - first[0]) / (last[0] - first[0])
        _, least, most = ((1 - share) * first + share * last).tolist()
        if least < most:
            return float(p_mw), least, most
        meeting_mw, q_mvar, _ = (first + (last - first) * first_width / (first_width - last_width)).tolist()
        return meeting_mw, q_mvar, q_mvar

    return point(max(min(p_min, first[0]), first[0] - _FAR_MW)), point(min(max(p_max, last[0]), last[0] + _FAR_MW))


def curve_columns(units: Generators) -> Floats:
    """PC1 to QC2MAX for each unit: the straight part of its curve at its present P, or zeros where that is level."""
    columns = np.zeros((len(units), 6))
    for row, (curve, p_mw, fits) in enumerate(zip(units.capability, units.p_mw, is_straight(units), strict=True)):
        first = sum(p_mw > point[0] for point in curve[1:-1])
        segment = curve[first : first + 2]
        if len(segment) == 2 and _has_area(segment) and (fits or curve[0][0] <= p_mw <= curve[-1][0]):
            (p_1, *q_1), (p_2, *q_2) = segment
            columns[row] = p_1, p_2, *q_1, *q_2
    return columns


def is_straight(units: Generators) -> Flags:
    """Mark the units that have no curve, or one that MATPOWER can represent exactly."""
    return np.array(
        [
            not curve or (len(curve) == 2 and curve[0][0] <= p_min and p_max <= curve[1][0] and _has_area(curve))
            for curve, p_min, p_max in zip(units.capability, units.p_min, units.p_max, strict=True)
        ],
        dtype=bool,
    )


def _has_area(curve: CapabilityCurve) -> bool:
    return any(least < most for _, least, most in curve)
