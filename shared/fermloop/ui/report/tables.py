"""The report's tables of loops, events and records, for one run or for several."""

import json
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from fermloop.core.ticks import format_duration
from fermloop.results.alarms import is_active
from fermloop.results.phases import PhaseSpan
from fermloop.results.result import Result
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario
from fermloop.ui.page import Highlight, PageTable
from fermloop.ui.report.panels import event_span

Runs = Mapping[str, Result]

MAX_ROWS = 500


def wiring_table(scenario: Scenario) -> PageTable:
    """A row for each loop, with its law and what it is connected to."""
    rows = []
    for loop in scenario.control_loops.values():
        targets = [
            f"{name} ({scenario.select[name]})" if len(scenario.actuators[name]) > 1 else name
            for name in loop.actuators
        ]
        for command in loop.commands:
            targets += [inner.setpoint_signal for inner in scenario.inner_loops(command)]
        period = format_duration(loop.period)
        law = law_label(loop.name, loop.law_name, loop.law.kind)
        rows.append([loop.name, law, loop.measure, ", ".join(targets), period])
    return PageTable(["Loop", "Law", "Measures", "Drives", "Period"], rows)


def law_label(loop: str, name: str, kind: str) -> str:
    """A law that is written inside its loop is named after the loop, so its kind says more."""
    return kind if name == loop else name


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
    if len(rows) > MAX_ROWS:
        rows[MAX_ROWS:] = [["", "", "", f"and {len(rows) - MAX_ROWS} more in the scenario"]]
    return PageTable(["Mark", "At (h)", "For", "Event"], rows, title=title)


def phase_table(spans: Sequence[PhaseSpan], title: str = "") -> PageTable:
    rows = [[span.name, span.start, span.end - span.start, span.cause] for span in spans]
    return PageTable(["Phase", "From (h)", "For (h)", "Begun by"], rows, title=title)


def alarm_table(result: Result, title: str = "") -> PageTable:
    rows = [
        [
            alarm["name"] + (f" ({alarm['number']})" if alarm["number"] > 1 else ""),
            alarm["time_h"],
            Highlight("active", "bad") if is_active(alarm) else alarm["cleared_h"],
            alarm["text"],
        ]
        for alarm in result.alarms[:MAX_ROWS]
    ]
    if (more := len(result.alarms) - MAX_ROWS) > 0:
        rows.append(["", "", "", f"and {more} more in run.json"])
    return PageTable(["Alarm", "Raised (h)", "Cleared (h)", ""], rows, title=title)


def journal_table(result: Result) -> PageTable:
    """The latest faults and mode changes in the event log of a run on a plant."""
    rows: deque[list[object]] = deque(maxlen=MAX_ROWS)
    if result.folder and (path := result.folder / "events.jsonl").is_file():
        with path.open("rb") as file:
            for line in (line for line in file if b'"text"' in line):
                # The last line of a killed run may be incomplete.
                with suppress(ValueError, KeyError):
                    entry = json.loads(line)
                    is_bad = entry["event"] in ("fault", "alarm")
                    event = Highlight(entry["event"], "bad" if is_bad else "")
                    rows.append([entry["time_h"], entry["utc"], event, entry["text"]])
    return PageTable(["At (h)", "UTC", "Entry", ""], list(rows))


def record_table(runs: Runs) -> PageTable:
    facts = [_facts(result) for result in runs.values()]
    names = dict.fromkeys(name for one in facts for name in one)
    rows = [[name, *(one.get(name) for one in facts)] for name in names]
    return PageTable(["", *runs], [row for row in rows if any(row[1:])])


def differences(runs: Runs) -> PageTable:
    flat = [dict(_flatten(result.scenario.as_data())) for result in runs.values()]
    keys = dict.fromkeys(key for one in flat for key in one)
    rows = [[key, *(one.get(key) for one in flat)] for key in keys]
    rows = [row for row in rows if len(set(row[1:])) > 1]
    return PageTable(["Key", *runs], rows[:MAX_ROWS], title="Where the scenarios differ")


def _facts(result: Result) -> dict[str, str | None]:
    record = result.record
    laws = {}
    # Run folders of the first release have only the key "controller".
    for loop, law in (record.get("controllers") or {MAIN: record.get("controller")}).items():
        if law:
            suffix = "" if loop == MAIN else f" of {loop}"
            tuning = ", ".join(f"{key} {value}" for key, value in law.get("parameters", {}).items())
            laws[f"Controller{suffix}"] = f"{law.get('name')} ({law.get('kind')})"
            laws[f"Tuning{suffix} at the start"] = tuning
    rejoined = [f"{one['role']} at {one['time_h']:.6g} h" for one in record.get("rejoined", [])]
    return {
        "Status": result.status,
        **laws,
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
