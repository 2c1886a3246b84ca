"""The folder of an optimisation: its record, its page, and the scenario that runs the profiles."""

from pathlib import Path

import numpy as np

from fermloop.optimization.optimum import Optimum
from fermloop.optimization.problem import Problem
from fermloop.results.output_folder import write_record, write_rows
from fermloop.scenario.loading import save_scenario
from fermloop.ui.figures import Axis, Line, Mark, Panel, Stack
from fermloop.ui.page import Facts, Highlight, PageSection, PageTable, Part, write_page

RECORD = "optimum.json"
_MOST_PANELS = 16


def write_optimum(optimum: Optimum, problem: Problem, folder: Path) -> None:
    write_record(folder, RECORD, optimum.summary())
    save_scenario(optimum.scenario, folder)
    rows = np.column_stack([optimum.times[:-1], *optimum.inputs.values()]).tolist()
    write_rows(folder / "profile.csv", ["time_h", *optimum.inputs], rows)
    facts = {
        optimum.goal: f"{optimum.value:.6g}",
        "Intervals": len(rows),
        "Starts": len(optimum.starts),
    }
    tone = Highlight(optimum.verdict, "good" if optimum.agreeing > 1 else "warn")
    summary: list[Part] = [Facts(facts), Highlight(optimum.cause, "bad") if optimum.cause else tone]
    summary += [Highlight(note, "warn") for note in optimum.notes]
    if optimum.constraints:
        summary.append(PageTable(["Constraint", "Reached"], list(optimum.constraints.items())))
    constrained = dict.fromkeys([problem.goal.signal, *(c.signal for c in problem.constraints)])
    shown = [*optimum.inputs, *(name for name in constrained if name not in optimum.inputs)]
    others = [n for n in optimum.result.signals if n.startswith("plant.") and n not in shown]
    starts = [
        (n, "broke a constraint" if v != v else f"{v:.6g}") for n, v in enumerate(optimum.starts, 1)
    ]
    sections = [
        PageSection("", summary),
        PageSection("Profiles, goal and constraints", [_trends(optimum, problem, shown)]),
        PageSection("Starts", [PageTable(["Start", "Value"], starts)]),
        PageSection(
            "Other signals", [_trends(optimum, problem, others[:_MOST_PANELS])] if others else []
        ),
    ]
    title = f"Optimal profile: {optimum.goal}"
    write_page(folder / "report.html", title, sections, subtitle=optimum.scenario.description)
    optimum.folder = folder


def _trends(optimum: Optimum, problem: Problem, names: list[str]) -> Stack:
    result, panels = optimum.result, []
    ports = {port.name: port for port in result.ports}
    for name in names:
        lines = [Line(name, result["time_h"], result[name], steps=name in optimum.inputs)]
        if problem.goal.tracks and name == problem.goal.signal:
            lines.append(
                Line("setpoint", result["time_h"], result["setpoint"], colour="ink", dash="dash")
            )
        levels = [Mark(c.bound, c.text) for c in problem.constraints if c.signal == name]
        levels += [Mark(end, "bound") for end in problem.bounds.get(name, ())]
        axis = Axis(name.removeprefix("plant."), ports[name].unit)
        panels.append(Panel(axis, lines, title=ports[name].description, levels=levels))
    return Stack(panels, link="time")
