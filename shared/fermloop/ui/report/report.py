"""``report.html``: one run, or several side by side."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from fermloop.core.errors import InputError
from fermloop.core.text import read_text
from fermloop.core.ticks import format_duration
from fermloop.results.phases import PhaseSpan, phase_spans
from fermloop.results.result import Result, load_run
from fermloop.results.thinning import BUCKETS
from fermloop.scenario.document import dump_document
from fermloop.scenario.loading import portable
from fermloop.scenario.schema import Scenario
from fermloop.ui.figures import Stack
from fermloop.ui.page import Code, Highlight, PageSection, PageTable, Part, write_page
from fermloop.ui.report import kpi_tables, tables
from fermloop.ui.report.history import SignalHistory
from fermloop.ui.report.panels import (
    alarm_marks,
    always_auto,
    event_marks,
    overlay_panels,
    phase_marks,
    trend_panel,
)
from fermloop.ui.report.trends import INTERNALS, LOOP, OTHERS, STATES

NAME = "report.html"
MAX_RUNS = 10
"""The number of colours in the palette."""
_MAX_OPEN_PANELS, _MAX_OPEN_LOOPS = 12, 6
_MAX_OPEN_ALARMS = 12
_MAX_SCENARIO_BYTES = 100_000_000


def write_report(folders: Sequence[Result | str | PathLike[str]], out: str | PathLike[str]) -> Path:
    """Draw up to ten runs into one HTML file, and return its path.

    Args:
        folders: Results or run folders.
        out: The file, which is replaced if it exists.

    Example:
        >>> runs = [run("fedbatch", seed=seed, set={"duration": "1 min"}) for seed in (1, 2)]
        >>> write_report(runs, "seeds.html").name
        'seeds.html'
    """
    given = {id(one) if isinstance(one, Result) else Path(one).resolve(): one for one in folders}
    if not 1 <= len(given) <= MAX_RUNS:
        raise InputError(f"a report holds 1 to {MAX_RUNS} runs, not {len(given)}")
    results = [one if isinstance(one, Result) else load_run(one) for one in given.values()]
    runs = dict(zip(_labels(results), results, strict=True))
    histories = {}
    for label, result in runs.items():
        if not result.ports:
            raise InputError("holds a run that recorded nothing", where=str(result.folder or label))
        histories[label] = SignalHistory(result.scenario, result.ports)
        if result.folder:
            histories[label].read(result.folder / "signals.csv")
        else:
            histories[label].add(np.column_stack(list(result.signals.values())).tolist())
    write_runs(Path(out), runs, histories)
    return Path(out)


def write_runs(out: Path, runs: tables.Runs, histories: Mapping[str, SignalHistory]) -> None:
    (label, first), alone = next(iter(runs.items())), len(runs) == 1
    loops = kpi_tables.loop_names(runs)
    summary: list[Part] = [*_notices(runs)]
    loop_sections, kpis = [], []
    if len(loops) == 1:
        kpis = _non_empty(kpi_tables.kpi_table(runs, loops[0]))
        headlines = kpi_tables.headlines(first, loops[0])
        summary += [headlines] if alone and headlines.values else kpis
        changes = kpi_tables.transient_parts(runs, loops[0])
        loop_sections = [
            _plots(runs, histories, LOOP, loops[0]),
            PageSection("Setpoint changes and disturbances", changes, folded=not alone),
        ]
    elif loops:
        summary.append(kpi_tables.overview_table(runs))
        if alone:
            loop_sections.append(PageSection("Loops", [tables.wiring_table(first.scenario)]))
        for loop in loops:
            parts = [
                *_plots(runs, histories, LOOP, loop).parts,
                *kpi_tables.transient_parts(runs, loop),
            ]
            parts += _non_empty(kpi_tables.kpi_table(runs, loop))
            folded = len(loops) > _MAX_OPEN_LOOPS
            loop_sections.append(PageSection(f"Loop {loop}", parts, folded=folded))
    if not alone and any(kpi_tables.comparable(runs, loop) for loop in loops):
        summary.append("The lowest of each row is green.")
    titles = {name: "" if alone else name for name in runs}
    alarms = [tables.alarm_table(runs[name], title) for name, title in titles.items()]
    phases = [tables.phase_table(s, titles[name]) for name, s in _phases(runs, histories).items()]
    many_alarms = sum(len(table.rows) for table in alarms) > _MAX_OPEN_ALARMS
    sections = [
        PageSection("", summary),
        PageSection("Alarms", _non_empty(*alarms), folded=many_alarms),
        PageSection("Phases", _non_empty(*phases)),
        *loop_sections,
        PageSection("Events", _events(runs)),
        PageSection("Journal", _non_empty(tables.journal_table(first)) if alone else []),
        *(_plots(runs, histories, name) for name in (INTERNALS, STATES, OTHERS)),
        PageSection("KPIs", kpis if alone else []),
        PageSection("Scenario", _scenarios(runs), folded=alone),
        PageSection("Record", [tables.record_table(runs), *_omissions(histories)], folded=True),
    ]
    title = run_title(first.scenario, label) if alone else f"{len(runs)} runs side by side"
    simulated = first.record.get("mode") != "plant"
    about = conditions(first.scenario, simulated=simulated)
    subtitle = f"{label} · {about}" if alone else ", ".join(runs)
    write_page(out, title, sections, subtitle=subtitle)


def run_title(scenario: Scenario, otherwise: str) -> str:
    return scenario.description or otherwise


def conditions(scenario: Scenario, *, simulated: bool) -> str:
    laws = list(_laws(scenario).values())
    law = f"controller {laws[0]}" if len(laws) == 1 else f"{len(laws)} loops"
    law = law if laws else "open loop"
    steps = f"steps of {format_duration(scenario.step)}"
    if not simulated:
        return f"on a plant's OPC UA server · {law} · {steps}"
    steps = f"{format_duration(scenario.duration)} in {steps}"
    return f"plant {Path(scenario.plant.fmu).name} · {law} · {steps} · seed {scenario.seed}"


def _laws(scenario: Scenario) -> dict[str, str]:
    loops = scenario.control_loops.items()
    return {name: tables.law_label(name, loop.law_name, loop.law.kind) for name, loop in loops}


def _labels(results: Sequence[Result]) -> list[str]:
    """Label each run with the shortest unique end of its path, and its law if the laws differ."""
    paths = [result.folder.resolve().parts if result.folder else () for result in results]
    parts = [p if p and p not in paths[:n] else (f"run {n + 1}",) for n, p in enumerate(paths)]
    depth = 1
    while len({one[-depth:] for one in parts}) < len(parts):
        depth += 1
    names = [Path(*one[-depth:]).as_posix() for one in parts]
    laws = [_laws(result.scenario) for result in results]
    labels = []
    for name, own in zip(names, laws, strict=True):
        differing = [law for n, law in own.items() if any(o.get(n, law) != law for o in laws)]
        listed = ", ".join(law for law in dict.fromkeys(differing) if law not in name)
        labels.append(f"{name} ({listed})" if listed else name)
    return labels


def _notices(runs: tables.Runs) -> list[Highlight]:
    notices = []
    for label, result in runs.items():
        whose = f"{label}: " if len(runs) > 1 else ""
        if result.record.get("write") is False:
            text = f"{whose}A shadow run: the command was computed, and never written."
            notices.append(Highlight(text, "warn"))
        if result.status == "running":
            notices.append(Highlight(f"{whose}The run is still going, or was killed.", "warn"))
        elif result.status == "failed":
            notices.append(Highlight(f"{whose}The run failed {result.cause}", "bad"))
        elif result.status != "finished":
            text = f"{whose}The run was {result.cause or result.status}. The KPIs end there."
            notices.append(Highlight(text, "warn"))
        elif result.cause:
            text = f"{whose}The run finished early: {result.cause}. The KPIs end there."
            notices.append(Highlight(text, "warn"))
        elif result.scenario.require and not result.unmet:
            met = ", ".join(f"{kpi} ≤ {most:g}" for kpi, most in result.scenario.require.items())
            notices.append(Highlight(f"{whose}Requirements met: {met}", "good"))
        for warning in result.record.get("warnings", ()):
            text = f"{whose}Warning from the {warning['source']}: {warning['text']}"
            notices.append(Highlight(text, "warn"))
        for name, alarm in {alarm["name"]: alarm for alarm in result.alarms}.items():
            times = f", {alarm['number']} times" if alarm["number"] > 1 else ""
            notices.append(Highlight(f"{whose}Alarm {name}{times}: {alarm['text']}", "bad"))
        notices += [Highlight(f"{whose}Requirement missed: {text}", "bad") for text in result.unmet]
    return notices


def _plots(
    runs: tables.Runs, histories: Mapping[str, SignalHistory], section: str, loop: str = ""
) -> PageSection:
    if len(histories) == 1:
        (history,) = histories.values()
        panels = [trend_panel(t, history.line) for t in history.trends_of(section, loop)]
    else:
        panels = overlay_panels(histories, section, loop)
    panels = [panel for panel in panels if not always_auto(panel)]
    if not panels or not any(history.count for history in histories.values()):
        return PageSection(section, [])
    end = max(history.newest().get("time_h", 0) for history in histories.values())
    marks = event_marks(next(iter(runs.values())).scenario, 0, end) if _same_events(runs) else []
    if len(runs) == 1:
        marks += alarm_marks(next(iter(runs.values())).alarms, 0, end)
    first, *others = _phases(runs, histories).values()
    bands = phase_marks(first) if all(spans == first for spans in others) else []
    folded = len(panels) > _MAX_OPEN_PANELS or (len(runs) > 1 and section == INTERNALS)
    return PageSection(
        section, [Stack(panels, marks=marks, phases=bands, link="time")], folded=folded
    )


def _phases(
    runs: tables.Runs, histories: Mapping[str, SignalHistory]
) -> dict[str, list[PhaseSpan]]:
    ends = {label: history.newest().get("time_h", 0.0) for label, history in histories.items()}
    return {label: phase_spans(result.record, ends[label]) for label, result in runs.items()}


def _same_events(runs: tables.Runs) -> bool:
    first, *others = (result.scenario.events for result in runs.values())
    return all(events == first for events in others)


def _events(runs: tables.Runs) -> list[Part]:
    if _same_events(runs):
        return _non_empty(tables.event_table(next(iter(runs.values()))))
    each = [tables.event_table(result, label) for label, result in runs.items()]
    return ["The runs have different events, so the plots mark none.", *_non_empty(*each)]


def _scenarios(runs: tables.Runs) -> list[Part]:
    label, first = next(iter(runs.items()))
    if first.folder:
        text = Code(read_text(first.folder / "scenario.yaml", _MAX_SCENARIO_BYTES))
    else:
        text = Code(dump_document(portable(first.scenario)[0]))
    if len(runs) == 1:
        return [text]
    return [*_non_empty(tables.differences(runs)), f"The scenario of {label}:", text]


def _omissions(histories: Mapping[str, SignalHistory]) -> list[str]:
    notes = []
    for label, history in histories.items():
        if history.count > 2 * BUCKETS:
            notes.append(
                f"{label} has {history.count:,} rows. Its plots keep the lowest and highest value "
                "of each short interval, and signals.csv holds them all."
            )
        if history.not_drawn:
            notes.append(f"Not drawn, but in signals.csv: {', '.join(history.not_drawn)}.")
    return notes


def _non_empty(*candidates: PageTable) -> list[Part]:
    return [table for table in candidates if table.rows]
