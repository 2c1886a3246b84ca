"""Descriptions of figures, without plotly. All text is plain text, and NaN is a gap."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.typing import ArrayLike

Colour = int | Literal["ink", "grey", "red"] | None
"""An index into the palette, a fixed colour, or None for the next colour of the palette."""


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    _: KW_ONLY
    log: bool = False
    range: tuple[float, float] | None = None
    """The initial range, in data units even on a log axis."""


@dataclass(frozen=True)
class Line:
    """A curve. Traces with the same name share a legend entry, and unnamed ones have none."""

    name: str
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    colour: Colour = None
    dash: Literal["solid", "dash", "dot", "dashdot"] = "solid"
    steps: bool = False
    """Hold each value until the next."""
    faint: bool = False
    notes: Sequence[str] = ()
    """A tooltip for each point."""


@dataclass(frozen=True)
class Points:
    name: str
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    colour: Colour = None
    symbol: Literal["circle", "circle-open", "x", "cross", "diamond", "square", "star"] = "circle"
    size: float = 7
    faint: bool = False
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Band:
    """The shaded area between two curves."""

    name: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    _: KW_ONLY
    colour: Colour = None


@dataclass(frozen=True)
class Bars:
    name: str
    labels: Sequence[str]
    y: ArrayLike
    _: KW_ONLY
    colour: Colour = None


Trace = Line | Points | Band | Bars


@dataclass(frozen=True)
class Mark:
    """A labelled line across a plot, or a shaded interval if ``until`` is given."""

    at: float
    label: str = ""
    until: float | None = None
    note: str = ""
    """The label's tooltip."""


@dataclass(frozen=True)
class Panel:
    """One plot of a ``Stack``."""

    y: Axis
    traces: Sequence[Trace]
    _: KW_ONLY
    title: str = ""
    """Shown to the left of the legend."""
    levels: Sequence[Mark] = ()
    """Horizontal marks, such as limits. The y axis widens to include them."""
    height: int = 200
    ticks: Sequence[str] = ()
    """Axis labels for the values 0, 1, 2 and so on."""


TIME = Axis("Time", "h")


@dataclass(frozen=True)
class Stack:
    """Panels over one x axis, which zoom together: trends, or a Bode plot."""

    panels: Sequence[Panel]
    x: Axis = TIME
    _: KW_ONLY
    title: str = ""
    marks: Sequence[Mark] = ()
    phases: Sequence[Mark] = ()
    """Consecutive intervals, each tinted in a colour of its own behind every panel."""
    link: str = ""
    """Stacks with the same link zoom together too."""


@dataclass(frozen=True)
class Plot:
    """One x-y plot. Consecutive plots are laid out side by side if the page is wide enough."""

    x: Axis
    y: Axis
    traces: Sequence[Trace]
    _: KW_ONLY
    title: str = ""
    marks: Sequence[Mark] = ()
    levels: Sequence[Mark] = ()
    equal: bool = False
    """One scale on both axes, so that a circle is round."""
    height: int = 380


@dataclass(frozen=True)
class HeatMap:
    """``values[j][i]`` belongs to ``xs[i]`` and ``ys[j]``, which are numbers or words."""

    x: Axis
    y: Axis
    z: Axis
    xs: Sequence[float] | Sequence[str] | ArrayLike
    ys: Sequence[float] | Sequence[str] | ArrayLike
    values: ArrayLike
    _: KW_ONLY
    title: str = ""
    traces: Sequence[Trace] = ()
    """Drawn on top."""
    outlined: tuple[int, int] | None = None
    """The indices into ``xs`` and ``ys`` of a cell to mark, if both are words."""
    height: int = 380


Figure = Stack | Plot | HeatMap
