"""A scenario's plant and loop, analysed."""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.analysis import wiring
from fermloop.analysis.branches import Diagram, branch_diagram
from fermloop.analysis.linearization import linearize
from fermloop.analysis.loop_analysis import (
    analyze_loop,
    caveats,
    checked_against_run,
    fragility_notes,
)
from fermloop.analysis.operating import along_run, operating_points
from fermloop.analysis.plant_model import PlantModel, Point, limits_of
from fermloop.analysis.result import RECORD, Analysis
from fermloop.analysis.rules import RULES
from fermloop.analysis.steady import steady_states
from fermloop.analysis.tuning import RuleTuning, tunings
from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import HOUR, parse_duration
from fermloop.results.output_folder import check_folder
from fermloop.running.bare_model import time_unit_notes, with_scenario
from fermloop.running.checking import check_scenario
from fermloop.running.chosen_loop import load_for_loop, with_law
from fermloop.scenario.loading import ScenarioLike
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.python_data import AlgorithmLike
from fermloop.scenario.schema import Scenario


def analyze(
    scenario: ScenarioLike,
    *,
    loop: str | None = None,
    controller: AlgorithmLike | None = None,
    set: Mapping[str, Any] | None = None,
    at: str | Sequence[str] = (),
    over: str | None = None,
    span: tuple[float, float] | None = None,
    rule: str | None = None,
    lam: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> Analysis:
    """Find a scenario's steady states, and its loop's margins, step figures and rule tunings.

    Args:
        scenario: A scenario in any form. An FMU or a built-in model is taken open loop.
        loop: One of several loops, which is analysed with the others closed.
        controller: That loop's law: a name, a scenario's entry, a class or an instance.
        set: Changes to the scenario, by dotted path.
        at: Times of the run to linearise at, each with its unit, such as ``"4 h"``.
        over: The input of the branch diagram, by default the actuator.
        span: That input's low and high value, in its own unit. By default, its limits.
        rule: A tuning rule, whose PID is put in the loop.
        lam: The closed-loop time constant for IMC and SIMC, with its unit, such as ``"10 min"``.
        out: A folder for the plots and the report. Without it, nothing is left on disk.
        overwrite: Whether to replace an earlier result in ``out``.

    Example:
        >>> analyze("fedbatch", controller="pid", at="4 h", out="analysis")  # doctest: +SKIP
    """
    check_folder(out, RECORD, overwrite)
    if rule is not None and rule not in RULES:
        raise InputError(f"'{rule}' is not a tuning rule", suggest(rule, RULES), where="--rule")
    ticks = [_ticks(time, "--at") for time in ([at] if isinstance(at, str) else at)]
    hours = None if lam is None else _ticks(lam, "--lambda") / HOUR
    if hours == 0:
        raise InputError("cannot be zero", "Give a time above zero.", where="--lambda")
    source = with_scenario(scenario, "1 min", "100 h")
    checked = load_for_loop(source, loop, set, controller=controller)
    with checked.places.locate():
        check_scenario(checked, every_controller=False)
        chosen = checked.control_loop(loop) if loop or checked.control_loops else None
        model = PlantModel(checked)
    with model:
        analysis = _analyze(model, chosen, ticks, over, span, rule, hours)
    if out is not None:
        from fermloop.analysis.writing import write_analysis

        write_analysis(analysis, Path(out))
    return analysis


def _analyze(
    model: PlantModel,
    loop: ControlLoop | None,
    ticks: list[int],
    over: str | None,
    span: tuple[float, float] | None,
    rule: str | None,
    lam: float | None,
) -> Analysis:
    scenario = model.scenario
    found, continuum = steady_states(model, model.inputs)
    steady = [linearize(model, point) for point in found]
    notes = ["Some steady states form a continuum, as a batch's ends do."] * continuum
    if not found and not continuum:
        notes.append("The plant has no steady state at its initial inputs.")
    points, remarks = operating_points(model, loop, ticks) if loop else ([], [])
    along = [p.linearization for p in points if p.linearization.hours is not None]
    if ticks and len(points) < len(ticks):
        also = [name for point in points for name in point.linearization.outputs]
        along = [linearize(model, point, also) for point, _ in along_run(model, ticks)[1]]
    tuned = [tunings(point, lam) for point in points]
    if rule:
        if loop is None or not tuned:
            hint = " ".join(remarks) or "Add a loop that measures a plant variable or a sensor."
            raise InputError("has no loop to tune", hint, where="--rule")
        first = next((n for n, point in enumerate(points) if not point.problem), 0)
        scenario = _with_rule(scenario, loop, rule, tuned[first][1])
    diagram = _diagram(model, loop, over, span, found) if over or span or not ticks else None
    loops = []
    if loop:
        loop = scenario.control_loop(loop.name)
        for point, (reduced, settings) in zip(points, tuned, strict=True):
            loops.append(analyze_loop(scenario, loop, point, reduced, settings, remarks))
        loops = checked_against_run(scenario, loop, loops, remarks, rerun=bool(rule))
        remarks += fragility_notes(loops) + caveats(scenario, loop, points)
    notes += [f"{n[0].upper()}{n[1:]}." for n in time_unit_notes(scenario, model.fmu)]
    notes = list(dict.fromkeys(notes + remarks))
    names = [*model.states, *model.inputs, *model.outputs]
    names += [name for point in points for name in point.linearization.outputs]
    names += [diagram.over] if diagram else []
    units = {name: model.unit(name) for name in names}
    return Analysis(
        scenario, steady, along, diagram, loops, notes, units, loop.name if loop else None
    )


def _diagram(
    model: PlantModel,
    loop: ControlLoop | None,
    over: str | None,
    span: tuple[float, float] | None,
    steady: list[Point],
) -> Diagram | None:
    asked = over is not None or span is not None
    name = over or wiring.main_input(model.scenario, loop) or next(iter(model.inputs), "")
    # A linear plant's diagram is a straight line.
    if not asked and not (steady and name and model.scenario.plant.fmu != "linear"):
        return None
    try:
        variable = model.changeable(name)
    except InputError as error:
        raise InputError(error.cause, error.hint, where="--over") from None
    low, high = limits_of(variable)
    if span is None:
        value = model.equations.nominal(variable.name)
        reach = abs(value or variable.nominal or 1.0)
        signal = f"plant.{variable.name}"
        commands = model.scenario.actuators.get(signal, [])
        ends = [wiring.demand(c, signal, limit) for c in commands for limit in c.limits or ()]
        ends = ends or [value - reach, value + reach]
        span = (max(low, min(ends)), min(high, max(ends)))
    if not (low <= span[0] < span[1] <= high and math.isfinite(span[1] - span[0])):
        hint = f"Give a low and a high value, both finite and within {low:g} to {high:g}."
        raise InputError(f"is not a range of {variable.name}", hint, where="--range")
    return branch_diagram(model, variable.name, span)


def _with_rule(
    scenario: Scenario, loop: ControlLoop, rule: str, settings: list[RuleTuning]
) -> Scenario:
    chosen = next(setting for setting in settings if setting.rule == rule)
    if chosen.controller is None:
        others = [setting.rule for setting in settings if setting.controller]
        hint = f"Use {' or '.join(others) or 'fermloop tune'}."
        raise InputError(f"{rule} does not apply: {chosen.reason}", hint, where="--rule")
    if loop.setpoint is None:
        hint = f"Add one, as with --set {'.'.join(map(str, loop.setpoint_key))}=1."
        raise InputError("the loop has no setpoint", hint, where="--rule")
    return with_law(scenario, loop.name, rule, chosen.controller)


def _ticks(time: str, where: str) -> int:
    try:
        return parse_duration(time)
    except InputError as error:
        raise InputError(error.cause, error.hint, where=where) from None
