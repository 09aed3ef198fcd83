"""The style of all figures. Okabe and Ito's colours suit colour-blind readers, on light and dark backgrounds."""

import html
from typing import Any

import plotly.graph_objects as go

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#C9B900",
)
GREY = "#8A8F98"
FAINT = "rgba(138, 143, 152, 0.18)"
SERIES = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY)
BEFORE, AFTER = GREY, BLUE


def text(value: object) -> str:
    """Escape a user's name or id, in which Plotly would otherwise interpret tags and templates."""
    return html.escape(str(value), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def new_figure(x_title: str = "", y_title: str = "", height: int = 360, **layout: Any) -> go.Figure:
    """An empty figure with the legend on top. It has no template: the page or the report brings its own."""
    figure = go.Figure(
        layout={
            "template": "none",
            "height": height,
            "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "xaxis": {"title": {"text": x_title}, "automargin": True, "zeroline": False},
            "yaxis": {"title": {"text": y_title}, "automargin": True, "zeroline": False},
        }
    )
    return figure.update_layout(**layout)
