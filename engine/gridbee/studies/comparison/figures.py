"""A comparison's charts. Each shows the optimum, or the best that is known, as a line."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb

from gridbee.figures.style import GREY, SERIES, new_figure
from gridbee.model.types import Json
from gridbee.studies.comparison.results import HIT_TOLERANCE, Comparison, MethodSummary

_DASHES = ("solid", "dash", "dot", "dashdot")


def _styled(comparison: Comparison) -> Iterator[tuple[str, MethodSummary, Json]]:
    for at, (method, summary) in enumerate(comparison.methods.items()):
        yield method, summary, {"color": SERIES[at % len(SERIES)], "dash": _DASHES[at // 2 % len(_DASHES)]}


def _objective_title(comparison: Comparison) -> str:
    return f"Objective, {comparison.unit}" if comparison.unit else "Objective"


def _with_target(figure: go.Figure, comparison: Comparison) -> go.Figure:
    if (target := comparison.target) is not None:
        line = {"color": GREY, "dash": "longdash", "width": 1.5}
        figure.add_hline(target.objective, line=line, name=target.label.capitalize(), showlegend=True)
    return figure.update_yaxes(tickformat=",~f", hoverformat=",.8~g")


def convergence_chart(comparison: Comparison) -> go.Figure:
    """The median of the best so far, in a band from the lower to the upper quartile."""
    figure = new_figure("Evaluations", _objective_title(comparison), showlegend=True).update_xaxes(type="log")
    for method, summary, line in _styled(comparison):
        curve = summary.convergence
        counts, lower, upper = np.array([curve.evaluations, curve.lower_quartile, curve.upper_quartile], dtype=float)
        known = ~np.isnan(upper)
        figure.add_scatter(
            x=[*counts[known], *counts[known][::-1]],
            y=[*lower[known], *upper[known][::-1]],
            mode="none",
            fill="toself",
            fillcolor="rgba({}, {}, {}, 0.16)".format(*hex_to_rgb(line["color"])),
            legendgroup=method,
            showlegend=False,
            hoverinfo="skip",
        )
        figure.add_scatter(x=counts, y=curve.median, name=method, legendgroup=method, mode="lines", line=line)
    return _with_target(figure, comparison)


def box_chart(comparison: Comparison) -> go.Figure:
    """A box plot of the feasible trials' final objectives."""
    figure = new_figure("", _objective_title(comparison), showlegend=True)
    for method, summary, line in _styled(comparison):
        marker = {"color": line["color"], "size": 5}
        figure.add_box(
            y=summary.objectives, name=method, marker=marker, boxpoints="all", pointpos=0, jitter=0.6, showlegend=False
        )
    target, worsts = comparison.target, [row.worst for row in comparison.methods.values() if row.worst is not None]
    if target is not None and worsts:  # A narrower axis would make rounding look like a difference.
        span = max(max(worsts) - target.objective, HIT_TOLERANCE * abs(target.objective))
        figure.update_yaxes(range=[target.objective - 0.06 * span, target.objective + 1.06 * span])
    return _with_target(figure, comparison)


def success_chart(comparison: Comparison) -> go.Figure:
    """The share of trials that have reached the target, against the budget."""
    figure = new_figure("Evaluations", f"Trials within {100 * HIT_TOLERANCE:g} %", showlegend=True)
    for method, summary, line in _styled(comparison):
        curve = summary.convergence
        figure.add_scatter(
            x=curve.evaluations, y=curve.hit_share, name=method, mode="lines", line=line | {"shape": "hv"}
        )
    return figure.update_xaxes(type="log").update_yaxes(range=[-0.03, 1.03], tickformat=".0%")
