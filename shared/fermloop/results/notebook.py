"""A result in a notebook: its signals as a plotly figure, and its summary as HTML."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fermloop.results.thinning import Array, thin
from fermloop.scenario.schema import Scenario

_MAX_PANELS = 12
_PANEL_PIXELS = 190


def default_panels(scenario: Scenario, names: Iterable[str]) -> list[list[str]]:
    """Two panels for each loop, its response and its output. Without a loop, the plant."""
    known, panels = list(names), []
    for loop in scenario.control_loops.values():
        panels.append([loop.measure, loop.scored, loop.setpoint_signal])
        panels += [[command.signal] for command in loop.commands]
    panels = panels or [[name] for name in known if name.startswith("plant.")][:_MAX_PANELS]
    present = ([name for name in dict.fromkeys(panel) if name in known] for panel in panels)
    return [panel for panel in present if panel]


def figure(
    time: Array, panels: Sequence[Mapping[str, Array]], units: Mapping[str, str], title: str
) -> Any:
    from plotly.subplots import make_subplots

    count = len(panels)
    drawn = make_subplots(count, 1, shared_xaxes=True, vertical_spacing=0.12 / count)
    for row, panel in enumerate(panels, 1):
        for name, values in panel.items():
            x, y = thin(time, values)
            line: dict[str, Any] = {"width": 1.4}
            if name.rpartition(".")[2] == "setpoint":
                line |= {"dash": "dash", "color": "black", "shape": "hv"}
            drawn.add_scatter(x=x, y=y, name=_escape(name), mode="lines", line=line, row=row, col=1)
        first = next(iter(panel))
        unit = ", ".join(dict.fromkeys(units[name] for name in panel if units[name]))
        label = "<br>".join(_escape(text) for text in (first, unit and f"({unit})") if text)
        drawn.update_yaxes(title_text=label, row=row, col=1)
    drawn.update_xaxes(title_text="Time (h)", row=count, col=1)
    height = 150 + _PANEL_PIXELS * count
    return drawn.update_layout(title_text=_escape(title), height=height, template="plotly_white")


def summary_html(title: str, notes: Iterable[str], kpis: Mapping[str, float | None]) -> str:
    rows = "".join(
        f"<tr><th>{_escape(name)}</th><td>{value:.4g}</td></tr>"
        for name, value in kpis.items()
        if value is not None
    )
    lines = "".join(f"<p>{_escape(note)}</p>" for note in notes)
    table = f"<details open><summary>KPIs</summary><table>{rows}</table></details>" if rows else ""
    # These classes keep Jupyter from reading text between dollar signs as LaTeX.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{_escape(title)}</b>{lines}{table}</div>'


def _escape(text: str) -> str:
    return html.escape(text, quote=False).replace("$", "&#36;")
