"""An analysis as plain data, and as the tables that the terminal and the page share."""

from dataclasses import asdict, fields
from typing import Any

from fermloop.analysis.linearization import Complex, Linearization, channel_of
from fermloop.analysis.margins import Margins
from fermloop.analysis.result import Analysis, LoopAnalysis
from fermloop.analysis.wiring import has_feedback, main_input
from fermloop.core.values import finite
from fermloop.scenario.loops import MAIN
from fermloop.ui.page import PageTable

FORMAT = 1
FRAGILE = "stable, but fragile"
NO_VERDICT = "no verdict"
_MAX_EIGENVALUES = 8
_MAX_COLUMNS = 8
_CURVES = ("time", "measurement", "output")


def as_data(analysis: Analysis) -> dict[str, Any]:
    """The analysis as JSON data, in which an infinite margin is null."""
    scenario, diagram = analysis.scenario, analysis.diagram
    data: dict[str, Any] = {
        "format": FORMAT,
        "loop": analysis.loop,
        "controller": scenario.control_loop(analysis.loop).law_name if analysis.loop else None,
        "notes": analysis.notes,
        "units": analysis.units,
        "steady_states": [_linear(each) for each in analysis.steady_states],
        "along_run": [_linear(each) for each in analysis.along_run],
        "loops": [_loop(loop) for loop in analysis.loops],
        "diagram": diagram
        and {
            "over": diagram.over,
            "range": diagram.span,
            "bifurcations": [asdict(each) for each in diagram.bifurcations],
            "branches": [
                {"values": {n: v.tolist() for n, v in b.values.items()}, "stable": b.stable}
                for b in diagram.branches
            ],
        },
    }
    return dict(finite(data))


def _linear(linear: Linearization) -> dict[str, Any]:
    return {
        "time_h": linear.hours,
        **{name: getattr(linear, name) for name in ("states", "inputs", "outputs", "stability")},
        "eigenvalues": [[value.real, value.imag] for value in linear.eigenvalues.tolist()],
        "gains": {u: {y: _gain(linear, u, y) for y in linear.outputs} for u in linear.inputs},
        **{name: getattr(linear, name).tolist() for name in "abcd"},
        "dead_times": linear.dead_times,
    }


def _gain(linear: Linearization, source: str, target: str) -> float | None:
    return channel_of(linear, source, target).connected().gain()


def _loop(loop: LoopAnalysis) -> dict[str, Any]:
    step = loop.step
    return {
        "label": loop.label,
        "verdict": loop.verdict,
        "fragile": loop.fragile,
        "reason": loop.reason,
        "plant": _linear(loop.linearization),
        "dead_time": loop.point.continuous.plant.delay,
        "closed_loops": loop.point.closed_loops,
        "gains": loop.gains and asdict(loop.gains),
        "margins": loop.margins and asdict(loop.margins),
        "sampled": loop.sampled and asdict(loop.sampled),
        "step": step
        and {f.name: getattr(step, f.name) for f in fields(step) if f.name not in _CURVES},
        "first_order": loop.first_order and asdict(loop.first_order),
        "rules": {name: asdict(tuning) for name, tuning in loop.rules.items()},
    }


def plant_tables(analysis: Analysis) -> list[PageTable]:
    tables = [
        _points_table(analysis, each)
        for each in (analysis.steady_states, analysis.along_run)
        if each
    ]
    if (diagram := analysis.diagram) and diagram.bifurcations:
        names = list(diagram.bifurcations[0].values)[:_MAX_COLUMNS]
        rows = [[b.kind, *(_digits(b.values[n]) for n in names)] for b in diagram.bifurcations]
        low, high = diagram.span
        title = f"Changes of stability for {diagram.over} from {low:g} to {high:g}"
        tables.append(
            PageTable(["kind", *(_with_unit(analysis, n) for n in names)], rows, title=title)
        )
    return tables


def loop_tables(analysis: Analysis) -> list[PageTable]:
    """The tables of margins, step figures and tuning rules, without the empty ones."""
    loops = analysis.loops
    if not loops:
        return []
    analysed = analysis.scenario.control_loop(analysis.loop)
    name = analysed.law_name
    if analysed.name != MAIN:
        name = f"loop {name}" if name == analysed.name else f"{name} in loop {analysed.name}"
    margins: list[list[object]] = []
    for loop in loops:
        if loop.margins and loop.sampled:
            margins.append([loop.label, "continuous", *_margins(loop.margins)])
            margins.append([loop.label, "sampled", *_margins(loop.sampled)])
        elif has_feedback(analysed):
            margins.append([loop.label, None, NO_VERDICT, *[None] * 6])
    tuned = [loop for loop in loops if not loop.point.problem]
    figures = ("final", "overshoot", "rise_time", "settling_time", "iae", "ise", "itae")
    steps = [[loop.label, *(getattr(loop.step, f) for f in figures)] for loop in loops if loop.step]
    tables = [
        PageTable(
            [
                *("at", "loop", "verdict", "gain margin", "lower gain margin", "phase margin (°)"),
                *("delay margin (h)", "Ms", "crossover (rad/h)"),
            ],
            margins,
            title=f"Margins of {name}",
        ),
        PageTable(
            ["at", "final", "overshoot (%)", "rise (h)", "settling (h)", "IAE", "ISE", "ITAE"],
            steps,
            title=f"Unit setpoint step on the linearised plant, with {name}",
        ),
        *(_rules_table(loop) for loop in (tuned if len(tuned) <= 2 else tuned[:1])),
    ]
    return [table for table in tables if table.rows]


def _with_unit(analysis: Analysis, name: str) -> str:
    return f"{name} ({unit})" if (unit := analysis.units.get(name)) else name


def _points_table(analysis: Analysis, points: list[Linearization]) -> PageTable:
    first, loop = points[0], analysis.scenario.control_loops.get(analysis.loop or "")
    names = list(first.outputs | first.states)[:_MAX_COLUMNS]
    columns = [*(_with_unit(analysis, name) for name in names), "eigenvalues (1/h)"]
    rows: list[list[object]] = [
        [*(_digits((p.outputs | p.states)[n]) for n in names), _format_eigenvalues(p.eigenvalues)]
        for p in points
    ]
    if first.hours is not None:
        rows = [[point.hours, *row] for point, row in zip(points, rows, strict=True)]
        return PageTable(["time (h)", *columns], rows, title="Along the run")
    if first.inputs and first.outputs:
        source = main_input(analysis.scenario, loop) or next(iter(first.inputs))
        measured = loop.measure.removeprefix("plant.") if loop else ""
        target = measured if measured in first.outputs else next(iter(first.outputs))
        columns.append(f"gain {target}/{source}")
        for point, row in zip(points, rows, strict=True):
            row.append(_gain(point, source, target))
    rows = [[point.stability, *row] for point, row in zip(points, rows, strict=True)]
    inputs = ", ".join(f"{name} = {value:g}" for name, value in first.inputs.items())
    return PageTable(
        ["stability", *columns], rows, title="Steady states" + (inputs and f" at {inputs}")
    )


def _verdict(margins: Margins) -> str:
    return FRAGILE if margins.fragile else margins.verdict


def _margins(margins: Margins) -> list[object]:
    # The margins of an unstable loop would be mistaken for safety margins.
    if not margins.stable:
        return [margins.verdict, *[None] * 6]
    return [
        _verdict(margins),
        margins.gain_margin,
        margins.lower_gain_margin,
        margins.phase_margin,
        margins.delay_margin,
        margins.peak_sensitivity,
        margins.crossover,
    ]


def _rules_table(loop: LoopAnalysis) -> PageTable:
    rows: list[list[object]] = []
    for tuning in loop.rules.values():
        gains, margins = tuning.controller or {}, tuning.margins
        rows.append([tuning.rule, tuning.lam, *map(gains.get, ("kp", "ti", "td"))])
        rows[-1] += [margins.peak_sensitivity if margins and margins.stable else None]
        rows[-1] += [_verdict(margins) if margins else tuning.reason]
    model = f", for {loop.first_order} ({loop.first_order.method})" if loop.first_order else ""
    columns = ["rule", "lambda (h)", "kp", "ti (h)", "td (h)", "Ms", "verdict"]
    return PageTable(columns, rows, title=f"Tuning rules at {loop.label}{model}")


def _digits(value: float) -> str:
    return f"{value + 0.0:.7g}"


def _format_eigenvalues(eigenvalues: Complex) -> str:
    """The least stable first. Zeros, as of a model's totals and timers, are only counted."""
    is_zero = abs(eigenvalues) <= 1e-10 * abs(eigenvalues).max(initial=0.0)
    words = [
        f"{value.real + 0.0:.5g}" + (f" ± {value.imag:.5g}j" if value.imag else "")
        for value in eigenvalues[~is_zero].tolist()
        if value.imag >= 0
    ]
    if len(words) > _MAX_EIGENVALUES:
        words[_MAX_EIGENVALUES:] = [f"{len(words) - _MAX_EIGENVALUES} more"]
    if zeros := int(is_zero.sum()):
        words.append("0" if zeros == 1 else f"0 ({zeros} times)")
    return ", ".join(words)
