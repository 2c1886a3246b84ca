"""A tuning's folder: the scenario to run, the record, and the page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.component import Port
from fermloop.results.output_folder import write_record
from fermloop.results.run_folder import versions
from fermloop.scenario.document import dump_document
from fermloop.scenario.loading import portable, save_scenario
from fermloop.studies.report_parts import auto_axis, responses, subject
from fermloop.studies.search import METHODS
from fermloop.studies.study import write_table
from fermloop.studies.trial import TrialResult
from fermloop.studies.tuning import Tuning, bounds_table, scores_table, tuning_record
from fermloop.ui.figures import Axis, Line, Plot, Points, Trace
from fermloop.ui.page import Code, Facts, Highlight, PageSection, PageTable, Part, write_page

RECORD = "tuning.json"
_MAX_PARAMETERS = 12


def write_tuning(
    tuning: Tuning, settings: dict[str, Any], runs: Mapping[str, TrialResult], ports: Sequence[Port]
) -> None:
    """Write the folder. It gets a ``scenario.yaml`` only if the result is acceptable."""
    folder = tuning.folder
    assert folder is not None
    write_record(folder, RECORD, settings | tuning_record(tuning) | {"versions": versions()})
    write_table(folder / "candidates.csv", tuning.candidates)
    (folder / "front.csv").unlink(missing_ok=True)
    if tuning.front:
        write_table(folder / "front.csv", tuning.front)
    if not tuning.cause:
        _save(tuning, folder)
    elif tuning.scenario.folder != folder.resolve():
        (folder / "scenario.yaml").unlink(missing_ok=True)
    loop = tuning.scenario.control_loop(tuning.loop)
    result: list[Part] = [Highlight(tuning.cause, "bad")] if tuning.cause else []
    if settings["status"] != "finished":
        result.append(
            Highlight("The search was stopped, and its best candidate was not checked.", "warn")
        )
    method = METHODS[settings["method"]] if len(tuning.objective) == 1 else "NSGA-II"
    result += [
        Facts({"method": method, "candidates": len(tuning.candidates), "seeds": settings["seeds"]}),
        f"Cost: {' against '.join(tuning.objective)}",
        PageTable(*bounds_table(tuning)),
        PageTable(*scores_table(tuning)),
        Code(dump_document({str(loop.law_key[-1]): loop.law.model_dump(mode="json")})),
    ]
    sections = [
        PageSection("Result", result),
        PageSection("Pareto front", _front(tuning)),
        PageSection("Responses", responses(tuning.scenario, loop, ports, runs)),
        PageSection("Convergence", _convergence(tuning)),
    ]
    law = loop.law.kind if loop.law_name == loop.name else loop.law_name
    title = f"Tuning of {law} on {subject(tuning.scenario, loop.name)}"
    write_page(folder / "report.html", title, sections, subtitle=tuning.scenario.description)


def _save(tuning: Tuning, folder: Path) -> None:
    # The copies that an overwritten tuning made may be out of date.
    for name, source in portable(tuning.scenario)[1].items():
        if (folder / name).exists() and not (folder / name).samefile(source):
            (folder / name).unlink()
    save_scenario(tuning.scenario, folder)


def _column(rows: Sequence[Mapping[str, Any]], name: str) -> Any:
    return np.array([row[name] for row in rows], dtype=float)


def _convergence(tuning: Tuning) -> list[Part]:
    rows = tuning.candidates
    number, cost = np.arange(1, len(rows) + 1), _column(rows, "cost")
    good = np.array([not row["cause"] for row in rows])

    def dots(values: Any, *, with_rejected: bool) -> list[Trace]:
        traces: list[Trace] = [Points("acceptable", number[good], values[good], colour=0, size=4)]
        if with_rejected and not good.all():
            rejected = number[~good], values[~good]
            traces.append(Points("rejected", *rejected, colour="grey", symbol="x", size=5))
        return traces

    best = np.fmin.accumulate(np.where(good, cost, np.nan))
    traces = dots(cost, with_rejected=not good.any())
    traces.append(Line("best so far", number, best, colour="ink", steps=True))
    parts: list[Part] = [Plot(Axis("Candidate"), auto_axis("cost", cost), traces, height=300)]
    for bound in tuning.bounds[:_MAX_PARAMETERS]:
        name, ends = bound["parameter"], np.array([bound["low"], bound["high"]], dtype=float)
        # A logarithmic axis cannot show a negative gain as it is.
        mirrored = auto_axis(f"−{name}", -ends)
        axis, sign = (mirrored, -1) if mirrored.log else (auto_axis(name, ends), 1)
        traces = dots(sign * _column(rows, name), with_rejected=True)
        parts.append(Plot(Axis("Candidate"), axis, traces, height=300))
    return parts


def _front(tuning: Tuning) -> list[Part]:
    if not (front := tuning.front):
        return []
    usable = [row for row in tuning.candidates if not row["cause"]]
    chosen = [row for row in tuning.scores if row["controller"] == "tuned"][:1]
    start = [row for row in tuning.scores if row["controller"] == "start"][:1]

    def costs(rows: Sequence[Mapping[str, Any]]) -> tuple[Any, Any]:
        return _column(rows, "second_cost"), _column(rows, "cost")

    notes = [", ".join(f"{name} {row[name]:g}" for name in tuning.parameters) for row in front]
    traces: list[Trace] = [
        Points("candidates", *costs(usable), colour="grey", size=4),
        Line("front", *costs(front), colour=0),
        Points("front", *costs(front), colour=0, notes=notes),
        Points("start", *costs(start), colour="ink", symbol="square", size=10),
        Points("chosen", *costs(chosen), colour="red", symbol="star", size=14),
    ]
    x, y = map(auto_axis, tuning.objective[::-1], costs(usable))
    return [Plot(x, y, traces), "front.csv lists the parameters of every point on the front."]
