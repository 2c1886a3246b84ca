"""The report's KPIs, loop by loop, for one run or for several side by side."""

from typing import Any

from fermloop.results.result import Result
from fermloop.results.transients import FIGURES, transients
from fermloop.ui.page import Facts, Highlight, PageTable, format_value
from fermloop.ui.report.tables import MAX_ROWS, Runs

# In a unit, {e} stands for the unit of the error, and {u} for that of the output.
_KPIS = {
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
}
_HEADLINES = ("mae", "max_error", "overshoot", "output_travel", "time_at_limits")


def loop_names(runs: Runs) -> list[str]:
    """The loops that any of the runs has."""
    return [*dict.fromkeys(name for run in runs.values() for name in run.scenario.control_loops)]


def headlines(result: Result, loop: str) -> Facts:
    texts = {_KPIS[kpi][0]: _with_unit(result, loop, kpi) for kpi in _HEADLINES}
    return Facts({meaning: text for meaning, text in texts.items() if text})


def overview_table(runs: Runs) -> PageTable:
    """A row for each loop: the main KPIs of one run, or the mean error of several."""
    loops = loop_names(runs)
    if len(runs) > 1:
        rows = [[loop, *_compared(runs, loop, "mae")] for loop in loops]
        return PageTable(["Loop", *runs, "Unit"], rows, title=_KPIS["mae"][0])
    (run,) = runs.values()
    # Most of several loops start at their setpoint, where an overshoot in % means nothing.
    kpis = [kpi for kpi in _HEADLINES if kpi != "overshoot"]
    rows = [[loop, *(_with_unit(run, loop, kpi) for kpi in kpis)] for loop in loops]
    return PageTable(["Loop", *(_KPIS[kpi][0] for kpi in kpis)], rows)


def kpi_table(runs: Runs, loop: str) -> PageTable:
    rows = [
        [meaning, keys[0], *_compared(runs, loop, kpi)]
        for kpi, (meaning, _) in _KPIS.items()
        if (keys := [key for run in runs.values() if (key := _key(run, loop, kpi)) in run.kpis])
    ]
    return PageTable(["KPI", "Name", *(runs if len(runs) > 1 else ["Value"]), "Unit"], rows)


def comparable(runs: Runs, loop: str) -> bool:
    """Whether KPIs can rank the runs: all finished, and have the same length and unit."""
    terms = {(run.status, run.scenario.duration, _unit(run, loop, "mae")) for run in runs.values()}
    return len(terms) == 1 and next(iter(terms))[0] == "finished"


def transient_table(runs: Runs, loop: str) -> PageTable:
    rows: list[list[Any]] = []
    having = {label: run for label, run in runs.items() if loop in run.scenario.control_loops}
    for label, run in having.items():
        for transient in transients(run.scenario, run.scenario.control_loops[loop]):
            at, peak, *rest = (_value(run, loop, f"{transient.name}_{f}") for f in FIGURES)
            kind, _, index = transient.name.partition("_")
            if kind == "event":
                what = f"E{index}: {run.scenario.events[int(index)].describe()}"
            else:
                what = "setpoint" if int(index) else "start-up"
                what += f" to {format_value(transient.target)}"
            if peak is not None:
                rows.append([at, what, *([label] if len(runs) > 1 else []), peak, *rest])
    unit = " or ".join(dict.fromkeys(_unit(run, loop, "mae") for run in having.values()))
    columns = ["At (h)", "Change", *(["Run"] if len(runs) > 1 else [])]
    columns += [f"Peak error ({unit})" if unit else "Peak error", "Overshoot (%)"]
    rows.sort(key=lambda row: row[:2])
    return PageTable([*columns, "Rise time (h)", "Settling time (h)"], rows[:MAX_ROWS])


def _compared(runs: Runs, loop: str, kpi: str) -> list[object]:
    """A KPI's value in each run, with the best one highlighted, and then its unit."""
    values = [_value(run, loop, kpi) for run in runs.values()]
    known = {value for value in values if value is not None}
    best = min(known) if len(known) > 1 and comparable(runs, loop) else -1
    units = [_unit(run, loop, kpi) for run in runs.values() if _key(run, loop, kpi) in run.kpis]
    cells = [Highlight(value, "good") if value == best else value for value in values]
    return [*cells, " or ".join(dict.fromkeys(units))]


def _key(result: Result, loop: str, kpi: str) -> str:
    """The key in ``result.kpis``, or an empty string if the run has no such loop."""
    found = result.scenario.control_loops.get(loop)
    return found.kpi_prefix + kpi if found else ""


def _value(result: Result, loop: str, kpi: str) -> float | None:
    return result.kpis.get(_key(result, loop, kpi))


def _with_unit(result: Result, loop: str, kpi: str) -> str | None:
    if (value := _value(result, loop, kpi)) is None:
        return None
    return f"{format_value(value)} {_unit(result, loop, kpi)}".replace(" 1/", " /").removesuffix(
        " 1"
    )


def _unit(result: Result, loop: str, kpi: str) -> str:
    found, units, pattern = result.scenario.control_loops.get(loop), result.units, _KPIS[kpi][1]
    if found is None:
        return "–"
    error = units.get(found.scored, "")
    if "·" in pattern and not error.isalpha():
        if not error:
            return pattern.partition("·")[2]
        error = f"({error})"
    return pattern.format(e=error, u=units.get(found.output_signal, ""))
