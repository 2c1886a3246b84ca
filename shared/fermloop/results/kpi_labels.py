"""What KPIs and transients are called, and their units, for the terminal and the pages."""

from collections.abc import Mapping
from typing import NamedTuple

from fermloop.core.ticks import format_duration
from fermloop.results.result import Result
from fermloop.results.transients import FIGURES, Transient, transients
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

# In a unit, {e} stands for the unit of the error, and {u} for that of the output.
KPI_LABELS = {
    "mae": ("Mean absolute error", "{e}"),
    "iae": ("Integral of the absolute error", "{e}·h"),
    "ise": ("Integral of the squared error", "{e}²·h"),
    "itae": ("Integral of time times the absolute error", "{e}·h²"),
    "max_error": ("Largest error", "{e}"),
    "offset": ("Error at the end", "{e}"),
    "overshoot": ("Largest overshoot", "%"),
    "rise_time": ("Longest rise time", "h"),
    "settling_time": ("Longest settling time", "h"),
    "output_travel": ("Output travel", "{u}"),
    "time_at_low": ("Time at the low limit", "h"),
    "time_at_high": ("Time at the high limit", "h"),
    "time_at_limits": ("Time at the limits", "h"),
    "scored_from": ("Start of scoring, when the loop left manual", "h"),
}

WHY_MISSING = {"overshoot": "no step", "rise_time": "not reached", "settling_time": "not settled"}
"""The text for a missing figure. Without an overshoot, its text also stands for the others."""


class TransientRow(NamedTuple):
    """One response. Where a figure is missing, its text says why."""

    hours: float
    change: str
    peak_error: float
    noise: float | None
    overshoot: str
    rise_time: str
    settling_time: str


def kpi_unit(kpi: str, loop: ControlLoop, units: Mapping[str, str]) -> str:
    """The unit of one of ``KPI_LABELS``, given the units of the signals."""
    error, pattern = units.get(loop.scored, ""), KPI_LABELS[kpi][1]
    if "·" in pattern and not error.isalpha():
        if not error:
            return pattern.partition("·")[2]
        error = f"({error})"
    return pattern.format(e=error, u=units.get(loop.output_signal, ""))


def time_unit(hours: float) -> tuple[str, int]:
    """The unit that suits a time, and how many of it make an hour."""
    return ("h", 1) if hours >= 1 else ("min", 60) if hours * 60 >= 2 else ("s", 3600)


def format_hours(hours: float) -> str:
    """A time to three digits, in the unit that suits it."""
    unit, per_hour = time_unit(hours)
    value = hours * per_hour
    return f"{value:.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def transient_rows(result: Result, loop: ControlLoop, *, marks: bool = False) -> list[TransientRow]:
    """The loop's responses by time, with changes that begin together in one row.

    With ``marks``, an event's name begins with its mark in the plots, such as ``E0``.
    """
    rows: dict[float, TransientRow] = {}
    found = transients(result.scenario, loop)
    # A step comes first, since its figures stand for the row.
    for transient in sorted(found, key=lambda transient: transient.target is None):
        key = loop.kpi_prefix + transient.name
        at, peak, overshoot, rise, settling, noise = (
            result.kpis.get(f"{key}_{figure}") for figure in FIGURES
        )
        if at is None or peak is None:
            continue
        change = _describe(result.scenario, transient, marks)
        if at in rows:
            rows[at] = rows[at]._replace(change=f"{rows[at].change}; {change}")
            continue
        if overshoot is None:
            texts = ["no effect" if transient.target is None else WHY_MISSING["overshoot"]] * 3
        else:
            texts = [
                "in the noise" if noise and not overshoot else f"{_percent(overshoot)} %",
                WHY_MISSING["rise_time"] if rise is None else format_hours(rise),
                WHY_MISSING["settling_time"] if settling is None else format_hours(settling),
            ]
        rows[at] = TransientRow(at, change, peak, noise or None, *texts)
    return sorted(rows.values(), key=lambda row: row.hours)


def explain_transients(rows: list[TransientRow]) -> list[str]:
    """A sentence for each term that the rows use."""
    meanings = {
        "no step": "the signal began at its setpoint, or within the noise of it",
        "no effect": "the error stayed within the noise",
        "not reached": "90 % of the way was not covered before the next change or the end",
        "not settled": "the error was still leaving its band at the next change or the end",
    }
    used = {text for row in rows for text in (row.overshoot, row.rise_time, row.settling_time)}
    notes = [f'"{term}": {text}.' for term, text in meanings.items() if term in used]
    if any(row.noise for row in rows):
        notes.insert(0, "Overshoot and settling count only what exceeds the noise band.")
    return notes


def _percent(value: float) -> str:
    return f"{value:.0f}" if value >= 10 or not value else f"{value:.1f}"


def _describe(scenario: Scenario, transient: Transient, marks: bool) -> str:
    kind, _, index = transient.name.partition("_")
    if kind == "event":
        event = scenario.events[int(index)]
        lasts = f" for {format_duration(event.lasts)}" if event.lasts else ""
        return f"E{index}: " * marks + event.describe() + lasts
    target = "" if transient.target is None else f" to {transient.target:.5g}"
    return ("setpoint" if int(index) else "start-up") + target
