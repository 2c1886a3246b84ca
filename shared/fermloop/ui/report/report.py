"""``report.html``: one run, or several side by side."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from fermloop.core.errors import InputError
from fermloop.core.text import read_text
from fermloop.core.ticks import format_duration
from fermloop.results.result import Result, load_run
from fermloop.scenario.schema import Scenario
from fermloop.ui.figures import Stack
from fermloop.ui.page import Code, Highlight, PageSection, PageTable, Part, write_page
from fermloop.ui.report import tables
from fermloop.ui.report.history import History
from fermloop.ui.report.panels import always_auto, event_marks, overlaid, panel_of
from fermloop.ui.report.trends import ADAPTED, LOOP, OTHERS, STATES
from fermloop.ui.thinning import BUCKETS

NAME = "report.html"
MOST_RUNS = 10
"""As many as there are colours that can be told apart."""
_MOST_OPEN = 12
_LARGEST_SCENARIO = 100_000_000


def write_report(folders: Sequence[str | PathLike[str]], out: str | PathLike[str]) -> Path:
    """Draw run folders into the HTML file ``out``, which is replaced if it exists."""
    paths = list({Path(folder).resolve(): Path(folder) for folder in folders}.values())
    if not 1 <= len(paths) <= MOST_RUNS:
        raise InputError(f"a report holds 1 to {MOST_RUNS} runs, not {len(paths)}")
    results = [load_run(path) for path in paths]
    runs = dict(zip(_labels(paths, results), results, strict=True))
    histories = {}
    for (label, result), path in zip(runs.items(), paths, strict=True):
        if not result._ports:
            raise InputError("holds a run that recorded nothing", where=str(path))
        histories[label] = History(result.scenario, result._ports)
        histories[label].read(path / "signals.csv")
    write_runs(Path(out), runs, histories)
    return Path(out)


def write_runs(out: Path, runs: tables.Runs, histories: Mapping[str, History]) -> None:
    (label, first), alone = next(iter(runs.items())), len(runs) == 1
    plots = {name: _plots(runs, histories, name) for name in (LOOP, ADAPTED, STATES, OTHERS)}
    summary: list[Part] = [*_notices(runs)]
    kpis = _filled(tables.kpi_table(runs))
    if alone and (headlines := tables.headlines(first)).values:
        summary.append(headlines)
    elif kpis:
        summary += [*kpis, *(["The lowest of each row is green."] * tables.comparable(runs))]
    if changes := _filled(tables.transient_table(runs)):
        changes.append(
            "Each change is judged until the next. A dash means that it did not get there: noise "
            "above loop.settling_band keeps a signal from settling."
        )
    sections = [
        PageSection("", summary),
        plots[LOOP],
        PageSection("Setpoint changes and disturbances", changes, folded=not alone),
        PageSection("Events", _events(runs)),
        PageSection("Journal", _filled(tables.journal_table(first)) if alone else []),
        *(plots[name] for name in (ADAPTED, STATES, OTHERS)),
        PageSection("KPIs", kpis if alone else []),
        PageSection("Scenario", _scenarios(runs), folded=alone),
        PageSection("Record", [tables.record_table(runs), *_omissions(histories)], folded=True),
    ]
    title = title_of(first.scenario, label) if alone else f"{len(runs)} runs side by side"
    simulated = first._record.get("mode") != "plant"
    about = conditions(first.scenario, simulated=simulated)
    subtitle = f"{label} · {about}" if alone else ", ".join(runs)
    write_page(out, title, sections, subtitle=subtitle)


def title_of(scenario: Scenario, otherwise: str) -> str:
    return scenario.description or otherwise


def conditions(scenario: Scenario, *, simulated: bool) -> str:
    law = f"controller {scenario.controller_named()[0]}" if scenario.loop else "open loop"
    steps = f"steps of {format_duration(scenario.step)}"
    if not simulated:
        return f"on a plant's OPC UA server · {law} · {steps}"
    steps = f"{format_duration(scenario.duration)} in {steps}"
    return f"plant {Path(scenario.plant.fmu).name} · {law} · {steps} · seed {scenario.seed}"


def _labels(paths: Sequence[Path], results: Sequence[Result]) -> list[str]:
    """The shortest ends of the paths that tell them apart, and the controllers if they differ."""
    parts, depth = [path.resolve().parts for path in paths], 1
    while len({one[-depth:] for one in parts}) < len(parts):
        depth += 1
    names = [Path(*one[-depth:]).as_posix() for one in parts]
    laws = [result.scenario.controller_named()[0] for result in results]
    return [
        name if law in name or len(set(laws)) == 1 else f"{name} ({law})"
        for name, law in zip(names, laws, strict=True)
    ]


def _notices(runs: tables.Runs) -> list[Highlight]:
    notices = []
    for label, result in runs.items():
        whose = f"{label}: " if len(runs) > 1 else ""
        if result._record.get("write") is False:
            text = f"{whose}A shadow run: the command was computed, and never written."
            notices.append(Highlight(text, "warn"))
        if result.status == "running":
            notices.append(Highlight(f"{whose}The run is still going, or was killed.", "warn"))
        elif result.status == "failed":
            notices.append(Highlight(f"{whose}The run failed {result.cause}", "bad"))
        elif result.status != "finished":
            text = f"{whose}The run was {result.cause or result.status}. KPIs cover it that far."
            notices.append(Highlight(text, "warn"))
        elif result.scenario.require and not result.unmet:
            met = ", ".join(f"{kpi} ≤ {most:g}" for kpi, most in result.scenario.require.items())
            notices.append(Highlight(f"{whose}Requirements met: {met}", "good"))
        notices += [Highlight(f"{whose}Requirement missed: {text}", "bad") for text in result.unmet]
    return notices


def _plots(runs: tables.Runs, histories: Mapping[str, History], section: str) -> PageSection:
    if len(histories) == 1:
        (history,) = histories.values()
        panels = [panel_of(t, history.line) for t in history.trends if t.section == section]
    else:
        panels = overlaid(histories, section)
    panels = [panel for panel in panels if not always_auto(panel)]
    if not panels or not any(history.count for history in histories.values()):
        return PageSection(section, [])
    end = max(history.newest().get("time_h", 0) for history in histories.values())
    marks = event_marks(next(iter(runs.values())).scenario, 0, end) if _same_events(runs) else []
    folded = len(panels) > _MOST_OPEN or (len(runs) > 1 and section == ADAPTED)
    return PageSection(section, [Stack(panels, marks=marks, link="time")], folded=folded)


def _same_events(runs: tables.Runs) -> bool:
    first, *others = (result.scenario.events for result in runs.values())
    return all(events == first for events in others)


def _events(runs: tables.Runs) -> list[Part]:
    if _same_events(runs):
        return _filled(tables.event_table(next(iter(runs.values()))))
    each = [tables.event_table(result, label) for label, result in runs.items()]
    return ["The runs have different events, so the plots mark none.", *_filled(*each)]


def _scenarios(runs: tables.Runs) -> list[Part]:
    label, first = next(iter(runs.items()))
    assert first.folder is not None
    text = Code(read_text(first.folder / "scenario.yaml", _LARGEST_SCENARIO))
    if len(runs) == 1:
        return [text]
    return [*_filled(tables.differences(runs)), f"The scenario of {label}:", text]


def _omissions(histories: Mapping[str, History]) -> list[str]:
    notes = []
    for label, history in histories.items():
        if history.count > 2 * BUCKETS:
            notes.append(
                f"{label} has {history.count:,} rows. Its plots keep the lowest and highest value "
                "of each short stretch, and signals.csv holds them all."
            )
        if history.left_out:
            notes.append(f"Not drawn, but in signals.csv: {', '.join(history.left_out)}.")
    return notes


def _filled(*candidates: PageTable) -> list[Part]:
    return [table for table in candidates if table.rows]
