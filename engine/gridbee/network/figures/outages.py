"""The outage screen as a chart and a table."""

import pandas as pd
import plotly.graph_objects as go

from gridbee.figures.style import AFTER, BEFORE, new_figure, text
from gridbee.network.outage_results import Effect, Screen

MAX_BARS = 20


def outage_chart(screen: Screen) -> go.Figure:
    """The outages with the largest violations. An outage without a power flow appears only in the table."""
    violating = [(before, after) for shown, before, after in screen.harmful if shown.effect == Effect.BREAKS_LIMITS]
    figure = new_figure(
        "Branch out", "Violations, MVA (0.01 pu counts as 10)", 300, hovermode="x unified", showlegend=True
    )
    for side, (name, colour) in enumerate((("Before", BEFORE), ("After", AFTER))):
        outages = [outage for pair in violating[:MAX_BARS] if (outage := pair[side])]
        severities = [None if outage.loss_mw is None else outage.severity_mva for outage in outages]
        figure.add_bar(x=[text(outage.branch) for outage in outages], y=severities, name=name, marker={"color": colour})
    return figure.update_xaxes(type="category")


def outage_table(screen: Screen) -> pd.DataFrame:
    rows = [
        (
            shown.branch,
            *(side and str(side.effect) for side in sides),
            *(side and side.v_min_pu for side in sides),
            shown.description,
        )
        for shown, *sides in screen.harmful
    ]
    return pd.DataFrame(rows, columns=["branch", "before", "after", "v_min_before_pu", "v_min_pu", "worst"])
