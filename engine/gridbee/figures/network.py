"""The network diagram: buses coloured by voltage, branches as wide as their flow, open ones dashed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from gridbee.figures.labels import LabelPlacer
from gridbee.figures.layout import Layout
from gridbee.figures.style import BLUE, GREY, ORANGE, PURPLE, RED, new_figure, text
from gridbee.model.elements import Elements
from gridbee.model.flow_state import FlowState
from gridbee.model.grid import Grid
from gridbee.model.types import Flags, Floats

_WIDTHS_PX = (1.2, 2.0, 3.0, 4.2, 5.5)
_MAX_LABELLED = 140
_MAX_IN_SVG = 1200


@dataclass(frozen=True, eq=False)
class Colouring:
    """A value for each bus, to colour by in place of its voltage."""

    title: str
    values: Floats
    limits: tuple[float, float] | None = None


class Diagram:
    """Draws a grid, with its flow if there is one. Add more symbols with `mark_buses` and `mark_branches`.

    Each branch has a marker whose `customdata` is its position, since Plotly reports clicks on points only.
    """

    def __init__(self, grid: Grid, state: FlowState | None, layout: Layout, height: int = 440) -> None:
        self.grid, self.state, self.layout = grid, state, layout
        self.marker_px = float(np.clip(75 / len(grid.buses) ** 0.5, 3.5, 13))
        self.placer = LabelPlacer(layout, height - 70, self.marker_px)
        # This is the size of the largest symbol at each bus.
        self._symbol_px = np.full(len(grid.buses), self.marker_px)
        hidden = {"visible": False}
        aspect = {"scaleanchor": "x"} if layout.keeps_aspect else {}
        self.figure = new_figure(
            height=height, xaxis=hidden, yaxis=hidden | aspect, hovermode="closest", dragmode="pan"
        )
        self._kind = "scatter" if len(grid.buses) <= _MAX_IN_SVG else "scattergl"

    def draw(
        self, was_closed: Flags | None = None, in_loop: Flags | None = None, colouring: Colouring | None = None
    ) -> "Diagram":
        """Draw the branches and buses. Branches whose state differs from `was_closed` are highlighted."""
        closed = self.grid.branches.closed
        changed = np.zeros_like(closed) if was_closed is None else closed != was_closed
        if in_loop is not None:
            self.trace_branches(in_loop, "Loop", PURPLE, 11, opacity=0.55)
        if self.state is not None:
            self.trace_branches(self.state.loading > 1 + 1e-4, "Overloaded", RED, 11, opacity=0.55)
        self._draw_closed(closed & ~changed)
        self.trace_branches(~closed & ~changed, "Open", GREY, 1.4, dash="4px,4px")
        self.trace_branches(closed & changed, "Now closed", BLUE, 4)
        self.trace_branches(~closed & changed, "Now open", ORANGE, 3, dash="4px,3px")
        self._draw_handles(changed)
        self._draw_buses(colouring)
        return self

    def finish(self) -> go.Figure:
        """Label the buses, where other symbols have left room."""
        buses = self.grid.buses
        rows = np.flatnonzero(self.grid.is_source | (len(buses) <= _MAX_LABELLED))[:_MAX_LABELLED]
        self.label(self.layout.points[rows], buses.ids_at(rows), GREY, self._symbol_px[rows])
        return self.figure

    def trace_branches(
        self, rows: Flags, name: str, colour: str, width: float, dash: str = "solid", **more: Any
    ) -> None:
        if rows.any():
            gap = np.full((1, 2), np.nan)
            path = np.concatenate([part for row in np.flatnonzero(rows) for part in (self.layout.routes[row], gap)])
            line = {
                "color": colour,
                "width": width,
                "dash": dash if self._kind == "scatter" or dash == "solid" else "dash",
            }
            self._add(path, mode="lines", name=name, line=line, hoverinfo="skip", **more)

    def mark_buses(self, rows: Flags, name: str, symbol: str, colour: str, grow: float = 1.7, **more: Any) -> None:
        self._symbol_px[rows] = np.maximum(self._symbol_px[rows], self.marker_px * min(grow, 1.7))
        self._mark(self.layout.points[rows], name, symbol, colour, grow, **more)

    def mark_branches(self, rows: Flags, name: str, symbol: str, colour: str, grow: float = 1.0, **more: Any) -> None:
        self._mark(self.layout.middles[rows], name, symbol, colour, grow, **more)

    def label(
        self, points: Floats, labels: Sequence[object], colour: str, symbol_px: Floats | None = None, **font: Any
    ) -> None:
        """Write text beside points. A label that does not fit is left out, but still appears on hovering."""
        short = [label if len(label) <= 14 else label[:13] + "…" for label in map(str, labels)]
        sizes = np.full(len(points), self.marker_px) if symbol_px is None else symbol_px
        sides = list(map(self.placer.side_for, points, short, sizes))
        placed = [at for at, side in enumerate(sides) if side]
        self._add(
            points[placed],
            type="scatter",
            mode="markers+text",
            marker={"size": sizes[placed], "opacity": 0},
            text=[text(short[at]) for at in placed],
            textposition=[sides[at] for at in placed],
            textfont={"size": 10, "color": colour, **font},
            hoverinfo="skip",
            showlegend=False,
            cliponaxis=False,
        )

    def _add(self, points: Floats, **trace: Any) -> None:
        if len(points):
            # Streamlit fades every point but the clicked one, unless told otherwise.
            steady = {"marker": {"opacity": trace.get("marker", {}).get("opacity", 1)}}
            self.figure.add_trace(
                {"type": self._kind, "x": points[:, 0], "y": points[:, 1], "unselected": steady} | trace
            )

    def _mark(self, points: Floats, name: str, symbol: str, colour: str, grow: float, **more: Any) -> None:
        size = self.marker_px * grow + 2
        marker = {"symbol": symbol, "size": size, "color": colour, "line": {"color": colour, "width": 1.6}}
        self._add(points, **{"mode": "markers", "name": name, "marker": marker, "hoverinfo": "skip", **more})

    def _draw_closed(self, rows: Flags) -> None:
        flow_mva = np.zeros(len(rows)) if self.state is None else self.state.flow_mva
        classes = np.minimum(np.sqrt(flow_mva / max(flow_mva.max(), 1e-12)) * len(_WIDTHS_PX), len(_WIDTHS_PX) - 1)
        in_legend = int(np.median(classes[rows].astype(int)[: rows.sum() - 1 | 1])) if rows.any() else 0
        for size, width in enumerate(_WIDTHS_PX):
            scaled = max(1.0, width * min(1, self.marker_px / 9))
            shown: dict[str, Any] = {"showlegend": size == in_legend, "legendgroup": "closed"}
            self.trace_branches(rows & (classes.astype(int) == size), "Closed (width: flow)", GREY, scaled, **shown)

    def _draw_handles(self, changed: Flags) -> None:
        branches, middles = self.grid.branches, self.layout.middles
        hover = branch_hover(self.grid, self.state)
        size = max(4.0, 0.5 * self.marker_px)
        marker = {"size": size, "symbol": "square", "color": GREY, "opacity": 0.7 if len(branches) < 200 else 0.01}
        shared = {"mode": "markers", "hoverinfo": "text", "showlegend": False}
        self._add(
            middles, name="Branches", marker=marker, customdata=list(range(len(branches))), hovertext=hover, **shared
        )
        self.mark_branches(changed & ~branches.closed, "Now open", "x-thin", ORANGE, 0.8, showlegend=False)
        for rows, colour in ((changed & ~branches.closed, ORANGE), (changed & branches.closed, BLUE)):
            if rows.sum() <= 40:
                self.label(middles[rows], branches.ids_at(rows), colour, weight="bold", size=11)

    def _draw_buses(self, colouring: Colouring | None) -> None:
        grid, state = self.grid, self.state
        supplied = grid.supplied()
        marker: dict[str, Any] = {"size": self.marker_px, "color": GREY, "line": {"color": GREY, "width": 0.8}}
        if state is not None:
            colouring = colouring or Colouring("Voltage, pu", state.v_pu)
            low, high = colouring.limits or (None, None)
            bar = {"title": {"text": colouring.title, "side": "right"}, "thickness": 10, "len": 0.8, "outlinewidth": 0}
            marker |= {
                "color": colouring.values[supplied],
                "colorscale": "Viridis",
                "cmin": low,
                "cmax": high,
                "colorbar": bar,
            }
        hover = np.array(bus_hover(grid, state), dtype=object)
        shared = {"hoverinfo": "text", "mode": "markers"}
        self._add(
            self.layout.points[supplied],
            name="Buses",
            marker=marker,
            hovertext=hover[supplied],
            showlegend=False,
            **shared,
        )
        self.mark_buses(grid.is_source, "Source", "square-open", GREY)
        self.mark_buses(~supplied, "No supply", "circle-x-open", RED, 0.9, hovertext=hover[~supplied], **shared)
        if state is not None:
            outside = [
                grid.buses.position(fault.element) for fault in state.voltage_violations() if fault.element is not None
            ]
            self.mark_buses(
                np.isin(np.arange(len(supplied)), outside), "Outside voltage limits", "circle-open", RED, 1.4
            )


def voltage_colouring(state: FlowState | None, *others: FlowState | None) -> Colouring | None:
    """Colour by voltage, on a scale that also covers the other states so that their colours can be compared."""
    if state is None:
        return None
    every = np.concatenate([own.v_pu for own in (state, *others) if own is not None])
    highest = float(np.nanmax(every))
    return Colouring("Voltage, pu", state.v_pu, (min(float(np.nanmin(every)), highest - 0.01), highest))


def _titles(noun: str, table: Elements) -> list[str]:
    names = [
        f" {text(name)}" if name and name != str(key) else "" for key, name in zip(table.ids, table.names, strict=True)
    ]
    return [f"<b>{noun} {text(key)}</b>{name}" for key, name in zip(table.ids, names, strict=True)]


def bus_hover(grid: Grid, state: FlowState | None) -> list[str]:
    buses = grid.buses
    scale, units = (1000, ("kW", "kVAr")) if abs(buses.p_mw).max() < 10 else (1, ("MW", "MVAr"))
    lines = []
    for row, title in enumerate(_titles("Bus", buses)):
        voltage = (
            "" if state is None else "<br>No supply" if np.isnan(state.v_pu[row]) else f"<br>{state.v_pu[row]:.4f} pu"
        )
        load = f"{scale * buses.p_mw[row]:.5g} {units[0]}, {scale * buses.q_mvar[row]:.5g} {units[1]}"
        lines.append(f"{title}{voltage}<br>Load {load}")
    return lines


def branch_hover(grid: Grid, state: FlowState | None) -> list[str]:
    branches, ids = grid.branches, grid.buses.ids
    lines = [
        f"{title}<br>Bus {text(ids[branches.from_bus[row]])} to {text(ids[branches.to_bus[row]])}, "
        + ("closed" if branches.closed[row] else "open")
        for row, title in enumerate(_titles("Branch", branches))
    ]
    if state is not None:
        columns = zip(state.flow_mva, state.current_a, state.loading, 1000 * state.branch_loss_mw, strict=True)
        for row, (mva, amperes, loading, loss_kw) in enumerate(columns):
            if branches.closed[row]:
                lines[row] += f"<br>{mva:.4g} MVA" + (f", {amperes:.0f} A" if np.isfinite(amperes) else "")
                lines[row] += (
                    f", {loading:.0%} of its rating" if np.isfinite(loading) else ""
                ) + f"<br>Loss {loss_kw:,.2f} kW"
    return lines
