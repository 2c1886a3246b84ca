"""A sweep's page: heat maps or lines over the grid, and bands over its repeats."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.component import Port
from fermloop.core.ticks import SECOND, parse_duration
from fermloop.results.transients import Array
from fermloop.running.chosen_loop import studied_loops
from fermloop.studies.plan import Plan
from fermloop.studies.report_parts import (
    SYMBOLS,
    auto_axis,
    failures_section,
    kpi_units,
    point_label,
    signal_axis,
    subject,
    summary_parts,
    value_labels,
    winner,
    winner_notice,
)
from fermloop.studies.study import Study
from fermloop.studies.trial import Curve, open_loop_signal
from fermloop.studies.variation import is_duration
from fermloop.ui.figures import (
    Axis,
    Band,
    Bars,
    HeatMap,
    Line,
    Panel,
    Plot,
    Points,
    Stack,
    Trace,
)
from fermloop.ui.page import Facts, PageSection, Part, write_page

_MAX_MAPS = 12
_MAX_GROUPS = 6
_MAX_DOTS = 1000
_MAX_SCATTERS = 3
_PERCENTILES = (5, 50, 95)


def write_sweep_report(
    path: Path,
    plan: Plan,
    study: Study,
    curves: Mapping[int, Mapping[str, Curve]],
    ports: Sequence[Port],
) -> None:
    facts = {"cases": plan.size, "failed": len(study.failed), "grid points": plan.points}
    facts |= ({"samples": plan.samples} if plan.random else {}) | {"seeds": plan.seeds}
    units = kpi_units(study, plan.scenario, ports)
    sections = [PageSection("Overview", [Facts(facts), *winner_notice(study, units)])]
    for kpi in study.kpis:
        table = np.array([case.get(kpi) for case in study.cases], dtype=float)
        table = table.reshape(plan.points, plan.repeats)
        means = np.array([row.get(f"{kpi}_mean") for row in study.summary], dtype=float)
        if np.isfinite(table).any():
            unit = units.get(kpi, "")
            parts = _over_grid(
                plan, auto_axis(kpi, means, unit=unit), means, table, winner(study, kpi)
            )
            parts += _over_repeats(plan, study, auto_axis(kpi, table, unit=unit), table)
            sections.append(PageSection(kpi, parts))
    sections.insert(1, PageSection("Spread over time", _bands(plan, curves, ports)))
    sections += [
        failures_section(study),
        PageSection("Summary", summary_parts(study, units), folded=plan.points > 20),
    ]
    subtitle = plan.design.description or plan.scenario.description
    title = f"Sweep of {subject(plan.scenario, plan.design.loop)}"
    write_page(path, title, sections, subtitle=subtitle)


def _over_grid(plan: Plan, kpi: Axis, means: Array, table: Array, best: int | None) -> list[Part]:
    varied = {key: values for key, values in plan.grid.items() if len(values) > 1}
    if len(varied) >= 2:
        return _heat_maps(plan, kpi, means, varied, best)
    if not varied:
        return []
    ((key, values),) = varied.items()
    if (scale := _numeric_axis(key, values)) is None:
        words = [word + " (lowest)" * (i == best) for i, word in enumerate(value_labels(values))]
        return [Plot(Axis(key), replace(kpi, log=False), [Bars("", words, means)])]
    axis, xs = scale
    order = np.argsort(xs)
    traces: list[Trace] = []
    if plan.repeats > 1:
        ends = (extreme.reduce(table[order], axis=1) for extreme in (np.fmin, np.fmax))
        traces.append(Band("minimum to maximum", xs[order], *ends, colour=0))
    traces += [shape("mean", xs[order], means[order], colour=0) for shape in (Line, Points)]
    if best is not None:
        traces.append(
            Points("lowest", [xs[best]], [means[best]], colour="red", symbol="star", size=14)
        )
    return [Plot(axis, kpi, traces)]


def _heat_maps(
    plan: Plan, kpi: Axis, means: Array, varied: dict[str, list[Any]], best: int | None
) -> list[Part]:
    """The last two keys are the axes, and every value of the others has a map on one scale."""
    *others, across, up = varied
    xs, ys = value_labels(varied[across]), value_labels(varied[up])
    maps = means.reshape(-1, len(xs), len(ys))
    known = means[np.isfinite(means)]
    span = (known.min(), known.max()) if len(known) and np.ptp(known) else None
    colours = replace(kpi, range=span)
    parts: list[Part] = []
    for index, values in enumerate(maps[:_MAX_MAPS]):
        title = point_label(plan.point(index * values.size), others)
        here = best is not None and best // values.size == index
        cell = divmod((best or 0) % values.size, len(ys)) if here else None
        axes = Axis(across), Axis(up), colours
        parts.append(HeatMap(*axes, xs, ys, values.T, title=title, outlined=cell))
    if best is not None and best // maps[0].size < _MAX_MAPS:
        parts.append("The lowest value is outlined.")
    if len(maps) > _MAX_MAPS:
        parts.append(f"These are the first {_MAX_MAPS} of {len(maps)} maps.")
    return parts


def _over_repeats(plan: Plan, study: Study, kpi: Axis, table: Array) -> list[Part]:
    """The KPI against the random keys that it correlates with most, or else against the seed."""
    if plan.repeats == 1 or plan.points > _MAX_GROUPS:
        return []
    first, table = study.cases[: min(plan.repeats, _MAX_DOTS)], table[:, :_MAX_DOTS]
    found = (
        _numeric_axis(key, [case[key] for case in first]) for key in list(plan.random) or ["seed"]
    )
    scales = sorted(filter(None, found), key=lambda scale: -_rank_correlation(scale[1], table))
    parts: list[Part] = []
    for axis, xs in scales[:_MAX_SCATTERS]:
        dots = [
            Points(
                point_label(plan.point(i)),
                xs,
                row,
                colour=i,
                symbol=SYMBOLS[i % len(SYMBOLS)],
                size=6,
            )
            for i, row in enumerate(table)
        ]
        parts.append(Plot(axis, kpi, dots, height=280))
    if len(scales) > _MAX_SCATTERS:
        parts.append(
            f"Of {len(scales)} random keys, these correlate most with {kpi.label}, by rank."
        )
    return parts


def _rank_correlation(xs: Array, table: Array) -> float:
    """The strongest rank correlation at any grid point. A failed run ranks last."""
    ranks = np.vstack([xs, table]).argsort(axis=1, kind="stable").argsort(axis=1)
    return float(np.abs(np.atleast_2d(np.corrcoef(ranks))[0, 1:]).max())


def _bands(
    plan: Plan, curves: Mapping[int, Mapping[str, Curve]], ports: Sequence[Port]
) -> list[Part]:
    """A panel for each studied loop, with a band for each grid point."""
    panels: dict[int, tuple[str, list[Trace]]] = {}
    for point in range(plan.points if curves else 0):
        if not (cases := [case for case in sorted(curves) if case // plan.repeats == point]):
            continue
        scenario, label = plan.variant(cases[0]), point_label(plan.point(point))
        runs = [curves[case] for case in cases]
        loops = studied_loops(scenario, plan.design.loop)
        for place, loop in enumerate(loops or [None]):
            signal = loop.scored if loop else open_loop_signal(scenario, runs[0])
            traces = panels.setdefault(place, (signal, []))[1]
            time, low, median, high = _percentiles(runs, signal)
            traces += [Band(label or "median", time, low, high, colour=point)]
            traces += [Line(label or "median", time, median, colour=point)]
            if loop and loop.follows:  # Such a setpoint differs from run to run.
                time, _, median, _ = _percentiles(runs, loop.setpoint_signal)
                name = f"{label} setpoint".strip()
                traces.append(Line(name, time, median, colour=point, dash="dash"))
            elif loop and loop.setpoint_signal in runs[0] and cases[0] == min(curves):
                setpoint = runs[0][loop.setpoint_signal]
                traces.append(Line("setpoint", *setpoint, colour="ink", dash="dash"))
    stack = [
        Panel(signal_axis(name, ports), traces, height=340) for name, traces in panels.values()
    ]
    caption = "The median, and the band from the 5th to the 95th percentile."
    return [Stack(stack), caption] if stack else []


def _percentiles(runs: Sequence[Mapping[str, Curve]], signal: str) -> tuple[Array, ...]:
    """The times, and the signal's percentiles over the runs."""
    time = np.array(runs[0][signal][0])
    values = [np.interp(time, *run[signal]) for run in runs if signal in run]
    return time, *np.percentile(values, _PERCENTILES, axis=0)


def _numeric_axis(key: str, values: Sequence[Any]) -> tuple[Axis, Array] | None:
    """The values as numbers on an axis, or None if they are not numbers or times."""
    if all(map(is_duration, values)):
        return Axis(key, "s"), np.array([parse_duration(value) / SECOND for value in values])
    if all(type(value) in (int, float) for value in values):
        numbers = np.array(values, dtype=float)
        return auto_axis(key, numbers, decades=2), numbers
    return None
