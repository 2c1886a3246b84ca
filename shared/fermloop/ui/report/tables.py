"""The report's tables, for one run or for several side by side."""

import json
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fermloop.core.ticks import format_duration
from fermloop.results.result import Result
from fermloop.results.transients import FIGURES, transients
from fermloop.ui.page import Facts, Highlight, PageTable, format_value
from fermloop.ui.report.panels import event_span

Runs = Mapping[str, Result]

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
_MAX_ROWS = 500


def headlines(result: Result) -> Facts:
    kpis = result.kpis
    return Facts(
        {
            _KPIS[name][0]: f"{format_value(kpis[name])} {_unit(result, name)}".replace(" 1/", " /")
            for name in _HEADLINES
            if kpis.get(name) is not None
        }
    )


def kpi_table(runs: Runs) -> PageTable:
    rows = []
    for name, (meaning, _) in _KPIS.items():
        values = [result.kpis.get(name) for result in runs.values()]
        units = dict.fromkeys(_unit(run, name) for run in runs.values() if name in run.kpis)
        if units:
            known = [value for value in values if value is not None]
            best = min(known) if comparable(runs) and len(set(known)) > 1 else -1
            cells = [Highlight(value, "good") if value == best else value for value in values]
            rows.append([meaning, name, *cells, " or ".join(units)])
    return PageTable(["KPI", "Name", *(runs if len(runs) > 1 else ["Value"]), "Unit"], rows)


def comparable(runs: Runs) -> bool:
    """Whether KPIs can rank the runs: all finished, and have the same length and unit."""
    terms = {(run.status, run.scenario.duration, _unit(run, "mae")) for run in runs.values()}
    return len(terms) == 1 and next(iter(terms))[0] == "finished"


def transient_table(runs: Runs) -> PageTable:
    rows: list[list[Any]] = []
    for label, result in runs.items():
        for transient in transients(result.scenario):
            at, peak, *rest = (result.kpis.get(f"{transient.name}_{f}") for f in FIGURES)
            kind, _, index = transient.name.partition("_")
            if kind == "event":
                what = f"E{index}: {result.scenario.events[int(index)].describe()}"
            else:
                what = "setpoint" if int(index) else "start-up"
                what += f" to {format_value(transient.target)}"
            if peak is not None:
                rows.append([at, what, *([label] if len(runs) > 1 else []), peak, *rest])
    unit = " or ".join(dict.fromkeys(_unit(result, "mae") for result in runs.values()))
    columns = ["At (h)", "Change", *(["Run"] if len(runs) > 1 else [])]
    columns += [f"Peak error ({unit})" if unit else "Peak error", "Overshoot (%)"]
    rows.sort(key=lambda row: row[:2])
    return PageTable([*columns, "Rise time (h)", "Settling time (h)"], rows[:_MAX_ROWS])


def event_table(result: Result, title: str = "") -> PageTable:
    scenario = result.scenario
    rows = [
        [
            f"E{index}",
            event_span(scenario, e)[0],
            e.lasts and format_duration(e.lasts),
            e.describe(),
        ]
        for index, e in sorted(enumerate(scenario.events), key=lambda pair: pair[1].at)
    ]
    if len(rows) > _MAX_ROWS:
        rows[_MAX_ROWS:] = [["", "", "", f"and {len(rows) - _MAX_ROWS} more in the scenario"]]
    return PageTable(["Mark", "At (h)", "For", "Event"], rows, title=title)


def journal_table(result: Result) -> PageTable:
    """The latest faults and mode changes in the event log of a run on a plant."""
    rows: deque[list[object]] = deque(maxlen=_MAX_ROWS)
    if result.folder and (path := result.folder / "events.jsonl").is_file():
        with path.open("rb") as file:
            for line in (line for line in file if b'"text"' in line):
                # The last line of a killed run may be incomplete.
                with suppress(ValueError, KeyError):
                    entry = json.loads(line)
                    event = Highlight(entry["event"], "bad" if entry["event"] == "fault" else "")
                    rows.append([entry["time_h"], entry["utc"], event, entry["text"]])
    return PageTable(["At (h)", "UTC", "Entry", ""], list(rows))


def record_table(runs: Runs) -> PageTable:
    facts = [_facts(result) for result in runs.values()]
    rows = [[name, *(one[name] for one in facts)] for name in facts[0]]
    return PageTable(["", *runs], [row for row in rows if any(row[1:])])


def differences(runs: Runs) -> PageTable:
    flat = [dict(_flatten(result.scenario.as_data())) for result in runs.values()]
    keys = dict.fromkeys(key for one in flat for key in one)
    rows = [[key, *(one.get(key) for one in flat)] for key in keys]
    rows = [row for row in rows if len(set(row[1:])) > 1]
    return PageTable(["Key", *runs], rows[:_MAX_ROWS], title="Where the scenarios differ")


def _facts(result: Result) -> dict[str, str | None]:
    record = result.record
    law = record.get("controller") or {}
    tuning = ", ".join(f"{key} {value}" for key, value in law.get("parameters", {}).items())
    rejoined = [f"{one['role']} at {one['time_h']:.6g} h" for one in record.get("rejoined", [])]
    return {
        "Status": result.status,
        "Controller": f"{law.get('name')} ({law.get('kind')})" if law else None,
        "Tuning at the start": tuning or None,
        "Mode": record.get("mode"),
        "Server": record.get("endpoint"),
        "Batch": record.get("batch"),
        "Started": record.get("started"),
        "Ended": record.get("ended"),
        "Resumed at": ", ".join(f"{one['time_h']:.6g} h" for one in record.get("resumed", [])),
        "Services that rejoined": ", ".join(rejoined),
        "FMU's SHA-256": (record.get("fmu_sha256") or "")[:16],
        "Versions": ", ".join(" ".join(pair) for pair in record.get("versions", {}).items()),
    }


def _flatten(data: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(data, dict | list):
        for name, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _flatten(value, f"{key}.{name}" if key else str(name))
    else:
        # Each run folder has its own copy of the FMU, so only the file's name is compared.
        yield key, Path(data).name if key.endswith(".fmu") else str(data)


def _unit(result: Result, kpi: str) -> str:
    loop, units, pattern = result.scenario.loop, result.units, _KPIS[kpi][1]
    error = units.get(loop.score or loop.measure, "") if loop else ""
    if "·" in pattern and not error.isalpha():
        if not error:
            return pattern.partition("·")[2]
        error = f"({error})"
    return pattern.format(e=error, u=units.get("controller.output", ""))
