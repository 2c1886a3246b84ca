"""Figures as the JSON that plotly.js draws. Plotly's Python side is too slow to import."""

import base64
import html
import math
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fermloop.results.thinning import envelope, thin
from fermloop.ui.figures import (
    Axis,
    Band,
    Bars,
    Figure,
    HeatMap,
    Line,
    Mark,
    Panel,
    Plot,
    Stack,
    Trace,
)

Json = dict[str, Any]

_MAX_LABELLED_CELLS = 12
"""A heat map shows its values if neither side has more cells."""


def draw(figure: Figure) -> Json:
    """Encode a figure for ``drawFigure`` in plots.js."""
    encoder = _PlotlyEncoder()
    if isinstance(figure, Stack):
        panels = [encoder.panel(panel, figure.x, figure.marks) for panel in figure.panels]
        panels = [panel | {"phases": _marks(figure.phases)} for panel in panels]
        for panel in panels[:-1]:
            del panel["layout"]["xaxis"]["title"]
        return {"panels": panels, "arrays": [*encoder.arrays], "stack": True, "link": figure.link}
    panel = encoder.plot(figure) if isinstance(figure, Plot) else encoder.heat_map(figure)
    return {"panels": [panel], "arrays": [*encoder.arrays]}


def _escape(text: str) -> str:
    """Escape a label, in which plotly would otherwise interpret HTML tags and entities."""
    return html.escape(str(text), quote=False)


class _PlotlyEncoder:
    """Encodes the panels of one figure, and collects the data arrays that they share."""

    def __init__(self) -> None:
        self.arrays: dict[str, int] = {}

    def panel(self, panel: Panel, x: Axis, marks: Sequence[Mark]) -> Json:
        y = _axis(panel.y)
        if panel.ticks:
            words = [_escape(word) for word in panel.ticks]
            y |= {"tickvals": [*range(len(words))], "ticktext": words}
            y |= {"range": [-0.5, len(words) - 0.5], "fixedrange": True}
        return {
            "data": self._traces(panel.traces),
            "layout": {"xaxis": _axis(x), "yaxis": y},
            "title": _escape(panel.title),
            "height": panel.height,
            "marks": _marks(marks),
            "levels": _marks(panel.levels),
        }

    def plot(self, plot: Plot) -> Json:
        panel = Panel(plot.y, plot.traces, levels=plot.levels, height=plot.height)
        drawn = self.panel(panel, plot.x, plot.marks)
        if plot.equal:
            drawn["layout"]["yaxis"]["scaleanchor"] = "x"
        return drawn

    def heat_map(self, heat: HeatMap) -> Json:
        drawn = self.panel(Panel(heat.y, heat.traces, height=heat.height), heat.x, ())
        values = np.asarray(heat.values, dtype=float)
        trace: Json = {"type": "heatmap", "colorscale": "Viridis", "hoverongaps": False}
        trace["colorbar"] = {"title": {"text": _title(heat.z), "side": "right"}, "thickness": 12}
        trace["colorbar"]["exponentformat"] = "e"
        trace["text"] = [[f"{value:.5g}" for value in row] for row in values]
        if max(values.shape) <= _MAX_LABELLED_CELLS:
            trace["text"] = [
                [f"{v:.3g}" if math.isfinite(v) else "" for v in row] for row in values
            ]
            trace["texttemplate"] = "%{text}"
        trace["hovertemplate"] = "%{x}, %{y}: %{text}<extra></extra>"
        with np.errstate(all="ignore"):
            z = np.log10(values) if heat.z.log else values
        trace["z"] = [self._array(row) for row in z]
        if heat.z.range:
            trace["zmin"], trace["zmax"] = _axis(heat.z)["range"]
        if heat.z.log and len(good := z[np.isfinite(z)]):
            ticks = np.linspace(trace.get("zmin", good.min()), trace.get("zmax", good.max()), 5)
            words = [f"{10**tick:.3g}" for tick in ticks]
            trace["colorbar"] |= {"tickvals": ticks.tolist(), "ticktext": words}
        for name, places in (("x", np.asarray(heat.xs)), ("y", np.asarray(heat.ys))):
            if places.dtype.kind in "fiu":
                trace[name] = self._array(places)
            else:
                trace[name] = [_escape(word) for word in places]
                drawn["layout"][f"{name}axis"]["type"] = "category"
        if heat.outlined is not None:
            drawn["outlined"] = heat.outlined
        drawn["data"].insert(0, trace)
        return drawn

    def _traces(self, traces: Sequence[Trace]) -> list[Json]:
        drawn, palette = [], count()
        named: dict[str, int | str] = {}
        for trace in traces:
            colour = named.get(trace.name) if trace.colour is None else trace.colour
            colour = next(palette) if colour is None else colour
            common = {
                "name": _escape(trace.name),
                "legendgroup": _escape(trace.name),
                "colour": colour,
            }
            common["showlegend"] = bool(trace.name) and trace.name not in named
            if trace.name:
                named.setdefault(trace.name, colour)
            drawn.append(common | self._trace(trace))
        return drawn

    def _trace(self, trace: Trace) -> Json:
        if isinstance(trace, Bars):
            labels = [_escape(label) for label in trace.labels]
            return {"type": "bar", "x": labels, "y": self._array(trace.y)}
        if isinstance(trace, Band):
            x, low, high = envelope(trace.x, trace.low, trace.high)
            outline = self._xy(np.append(x, x[::-1]), np.append(low, high[::-1]))
            return outline | {"mode": "none", "fill": "toself", "hoverinfo": "skip"}
        xy = trace.x, trace.y
        drawn: Json = {"opacity": 0.55 if trace.faint else 1}
        if len(trace.notes):
            drawn["hovertext"] = [_escape(note) for note in trace.notes]
        if isinstance(trace, Line):
            line = {"dash": trace.dash, "shape": "hv" if trace.steps else "linear"}
            drawn |= {"mode": "lines", "line": line | {"width": 1 if trace.faint else 1.6}}
        else:
            drawn |= {"mode": "markers", "marker": {"symbol": trace.symbol, "size": trace.size}}
        return drawn | self._xy(*(xy if len(trace.notes) else thin(*xy)))

    def _xy(self, x: ArrayLike, y: ArrayLike) -> Json:
        if np.shape(x) != np.shape(y):
            raise ValueError(f"x has the shape {np.shape(x)}, and y has {np.shape(y)}")
        return {"x": self._array(x), "y": self._array(y)}

    def _array(self, values: ArrayLike) -> Json:
        """A reference to an array, which is stored once however many traces use it."""
        numbers = np.asarray(values, dtype=float)
        data = np.where(np.isfinite(numbers), numbers, np.nan).astype("<f8").tobytes()
        return {"array": self.arrays.setdefault(base64.b64encode(data).decode(), len(self.arrays))}


def _marks(marks: Sequence[Mark]) -> list[Json]:
    return [
        {
            "at": float(mark.at),
            "until": float(mark.until) if mark.until is not None else None,
            "label": _escape(mark.label),
            "note": _escape(mark.note),
        }
        for mark in marks
        if math.isfinite(mark.at) and math.isfinite(mark.until or 0)
    ]


def _title(axis: Axis) -> str:
    return _escape(f"{axis.label} ({axis.unit})" if axis.unit else axis.label)


def _axis(axis: Axis) -> Json:
    drawn: Json = {"title": {"text": _title(axis)}}
    if axis.log:
        # A minor tick at 0.005 would otherwise read "5".
        drawn |= {"type": "log", "minorloglabels": "complete"}
    if axis.range and all(math.isfinite(end) and (end > 0 or not axis.log) for end in axis.range):
        drawn["range"] = [math.log10(end) if axis.log else float(end) for end in axis.range]
    return drawn
