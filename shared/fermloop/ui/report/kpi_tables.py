"""The report's KPIs, loop by loop, for one run or for several side by side."""

from fermloop.results.kpi_labels import (
    KPI_LABELS,
    WHY_MISSING,
    explain_transients,
    format_hours,
    kpi_unit,
    time_unit,
    transient_rows,
)
from fermloop.results.result import Result
from fermloop.ui.page import Facts, Highlight, PageTable, Part, format_value
from fermloop.ui.report.tables import MAX_ROWS, Runs

_HEADLINES = ("mae", "max_error", "overshoot", "output_travel", "time_at_limits", "scored_from")


def loop_names(runs: Runs) -> list[str]:
    """The loops that any of the runs has."""
    return [*dict.fromkeys(name for run in runs.values() for name in run.scenario.control_loops)]


def headlines(result: Result, loop: str) -> Facts:
    texts = {KPI_LABELS[kpi][0]: _with_unit(result, loop, kpi) for kpi in _HEADLINES}
    return Facts({meaning: text for meaning, text in texts.items() if text})


def overview_table(runs: Runs) -> PageTable:
    """A row for each loop: the main KPIs of one run, or the mean error of several."""
    loops = loop_names(runs)
    if len(runs) > 1:
        rows = [[loop, *_compared(runs, loop, "mae")] for loop in loops]
        return PageTable(["Loop", *runs, "Unit"], rows, title=KPI_LABELS["mae"][0])
    (run,) = runs.values()
    kpis = [kpi for kpi in _HEADLINES if any(_with_unit(run, loop, kpi) for loop in loops)]
    rows = [[loop, *(_with_unit(run, loop, kpi) for kpi in kpis)] for loop in loops]
    return PageTable(["Loop", *(KPI_LABELS[kpi][0] for kpi in kpis)], rows)


def kpi_table(runs: Runs, loop: str) -> PageTable:
    rows = [
        [meaning, keys[0], *_compared(runs, loop, kpi)]
        for kpi, (meaning, _) in KPI_LABELS.items()
        if (keys := [key for run in runs.values() if (key := _key(run, loop, kpi)) in run.kpis])
    ]
    return PageTable(["KPI", "Name", *(runs if len(runs) > 1 else ["Value"]), "Unit"], rows)


def comparable(runs: Runs, loop: str) -> bool:
    """Whether KPIs can rank the runs: all finished, and have the same length and unit."""
    terms = {(run.status, run.scenario.duration, _unit(run, loop, "mae")) for run in runs.values()}
    return len(terms) == 1 and next(iter(terms))[0] == "finished"


def transient_parts(runs: Runs, loop: str) -> list[Part]:
    """A table of the responses to setpoint changes and events, and notes on its terms."""
    having = {label: run for label, run in runs.items() if loop in run.scenario.control_loops}
    found = [
        (label, row)
        for label, run in having.items()
        for row in transient_rows(run, run.scenario.control_loops[loop], marks=True)
    ]
    found = sorted(found, key=lambda pair: pair[1][:2])[:MAX_ROWS]
    rows = [[*row[:2], *([label] if len(runs) > 1 else []), *row[2:]] for label, row in found]
    unit = " or ".join(dict.fromkeys(_unit(run, loop, "mae") for run in having.values()))
    columns = ["At (h)", "Change", *(["Run"] if len(runs) > 1 else [])]
    columns += [f"{name} ({unit})" if unit else name for name in ("Peak error", "Noise band")]
    table = PageTable([*columns, "Overshoot", "Rise time", "Settling time"], rows)
    notes = explain_transients([row for _, row in found])
    note = " ".join(["Each response is measured until the next change.", *notes])
    return [table, note] if rows else []


def _compared(runs: Runs, loop: str, kpi: str) -> list[object]:
    """A KPI's value in each run, with the best one highlighted, and then its unit."""
    values = [_value(run, loop, kpi) for run in runs.values()]
    units = [_unit(run, loop, kpi) for run in runs.values() if _key(run, loop, kpi) in run.kpis]
    if KPI_LABELS[kpi][1] == "h":
        unit, per_hour = time_unit(max(value or 0.0 for value in values))
        values, units = [value and value * per_hour for value in values], [unit]
    known = {value for value in values if value is not None}
    best = min(known) if len(known) > 1 and comparable(runs, loop) and kpi != "scored_from" else -1
    shown = [
        _why_missing(run, loop, kpi) if value is None else value
        for run, value in zip(runs.values(), values, strict=True)
    ]
    cells = [Highlight(value, "good") if value == best else value for value in shown]
    return [*cells, " or ".join(dict.fromkeys(units))]


def _why_missing(result: Result, loop: str, kpi: str) -> str | None:
    if kpi not in WHY_MISSING or _value(result, loop, "mae") is None:
        return None
    return WHY_MISSING["overshoot" if _value(result, loop, "overshoot") is None else kpi]


def _key(result: Result, loop: str, kpi: str) -> str:
    """The key in ``result.kpis``, or an empty string if the run has no such loop."""
    found = result.scenario.control_loops.get(loop)
    return found.kpi_prefix + kpi if found else ""


def _value(result: Result, loop: str, kpi: str) -> float | None:
    return result.kpis.get(_key(result, loop, kpi))


def _with_unit(result: Result, loop: str, kpi: str) -> str | None:
    if (value := _value(result, loop, kpi)) is None:
        return None
    if KPI_LABELS[kpi][1] == "h":
        return format_hours(value)
    text = f"{format_value(value)} {_unit(result, loop, kpi)}"
    return text.replace(" 1/", " /").removesuffix(" 1")


def _unit(result: Result, loop: str, kpi: str) -> str:
    found = result.scenario.control_loops.get(loop)
    return kpi_unit(kpi, found, result.units) if found else "–"
