"""An experiment's printed figures, their recomputation and our reruns on one axis."""

from collections.abc import Sequence

import plotly.graph_objects as go

from gridbee.figures.style import GREEN, GREY, ORANGE, PURPLE, SKY, new_figure, text
from gridbee.papers.published.paper import Paper
from gridbee.papers.reproduction import ExperimentRun, Row

_ROW_HEIGHT, _FRAME_HEIGHT = 44, 110
_PRINTED_LANE, _RERUN_LANE = -0.16, 0.16


def experiment_chart(paper: Paper, outcome: ExperimentRun) -> go.Figure:
    """Draw a row for each method that was rerun. A printed solution that is infeasible is not drawn."""
    rows = [row for row in outcome.rows if row.rerun is not None]
    height = _FRAME_HEIGHT + _ROW_HEIGHT * max(len(rows), 2)
    figure = new_figure(text(f"{paper.figure}, {paper.unit}"), height=height, showlegend=True)
    for name, lane, values, marker in (
        ("Printed", _PRINTED_LANE, [[row.printed.best] for row in rows], {"color": ORANGE, "symbol": "diamond"}),
        (
            "Printed mean",
            _PRINTED_LANE,
            [[row.printed.mean] for row in rows],
            {"color": ORANGE, "symbol": "diamond-open"},
        ),
        ("Recomputed", _PRINTED_LANE, [[_feasible_value(row)] for row in rows], {"color": PURPLE, "symbol": "x"}),
        ("Our trials", _RERUN_LANE, [row.rerun.values for row in rows if row.rerun], {"color": SKY, "opacity": 0.75}),
    ):
        if points := _points(values, lane):
            x, y = zip(*points, strict=True)
            figure.add_scatter(x=x, y=y, name=name, mode="markers", marker=marker | {"size": 10}, hoverinfo="x+name")
    best, ends = outcome.our_best, [len(rows) - 0.5, -0.5]
    for name, value, line in (
        ("Proven optimum" if best.is_proven else "Our best", best.value, {"color": GREEN, "dash": "dash"}),
        ("Lower bound", None if best.is_proven else best.lower_bound, {"color": GREY, "dash": "dot"}),
    ):
        if value is not None:
            figure.add_scatter(x=[value] * 2, y=ends, name=name, mode="lines", line=line, hoverinfo="x+name")
    labels = [row.printed.label for row in rows]
    figure.update_yaxes(tickvals=list(range(len(rows))), ticktext=labels, range=ends, showgrid=False)
    drawn = [value for trace in figure.data for value in trace.x]
    margin = max(0.04 * (max(drawn) - min(drawn)), 10**-paper.decimals)  # A line at the edge would hide on the axis.
    figure.update_xaxes(range=[min(drawn) - margin, max(drawn) + margin])
    return figure.update_xaxes(tickformat=",~f", hoverformat=f",.{paper.decimals}f", showgrid=True)


def _feasible_value(row: Row) -> float | None:
    return row.recomputed.value if row.recomputed is not None and row.recomputed.feasible else None


def _points(values_by_row: Sequence[Sequence[float | None]], lane: float) -> list[tuple[float, float]]:
    return [(value, at + lane) for at, values in enumerate(values_by_row) for value in values if value is not None]
