"""A scenario's plant and loop, analysed."""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.analysis.branches import Diagram, branch_diagram
from fermloop.analysis.gains import NotLinearError, gains_of
from fermloop.analysis.linearization import linearize
from fermloop.analysis.operating import OperatingPoint, along_run, feedback_path, operating_points
from fermloop.analysis.plant_model import PlantModel, Point, limits_of
from fermloop.analysis.reduction import FirstOrder
from fermloop.analysis.result import RECORD, Analysis, LoopAnalysis
from fermloop.analysis.rules import RULES
from fermloop.analysis.steady import steady_states
from fermloop.analysis.step import step_response
from fermloop.analysis.tuning import RuleTuning, tunings
from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import HOUR, parse_duration
from fermloop.results.output_folder import check_folder
from fermloop.running.bare_model import time_unit_notes, with_scenario
from fermloop.running.checking import check_scenario
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.schema import Scenario


def analyze(
    scenario: ScenarioLike,
    *,
    controller: str | None = None,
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

    An FMU or a built-in model may stand for the scenario, and is then taken open loop.
    ``at`` names times of the run to linearise at, such as ``"4 h"``. ``over`` is the input
    of the branch diagram, and ``span`` its range. ``rule`` puts that rule's PID in the loop,
    and ``lam`` is the closed-loop time constant for IMC and SIMC. ``out`` gets the plots.
    """
    check_folder(out, RECORD, overwrite)
    if rule is not None and rule not in RULES:
        raise InputError(f"'{rule}' is no rule", suggest(rule, RULES), where="--rule")
    ticks = [_ticks(time, "--at") for time in ([at] if isinstance(at, str) else at)]
    hours = None if lam is None else _ticks(lam, "--lambda") / HOUR
    if hours == 0:
        raise InputError("cannot be zero", "Give a time above zero.", where="--lambda")
    checked = load_scenario(
        with_scenario(scenario, "1 min", "100 h"), controller=controller, set=set
    )
    with checked.places.locate():
        check_scenario(checked, every_controller=False)
        model = PlantModel(checked)
    with model:
        analysis = _analyze(model, ticks, over, span, rule, hours)
    if out is not None:
        from fermloop.analysis.writing import write_analysis

        write_analysis(analysis, Path(out))
    return analysis


def _analyze(
    model: PlantModel,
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
        notes.append("The plant has no steady state at its first inputs.")
    points, remarks = operating_points(model, ticks)
    along = [p.linearization for p in points if p.linearization.hours is not None]
    if ticks and not points:
        along = [linearize(model, point) for point, _ in along_run(model, ticks)]
    tuned = [tunings(point, scenario.step / HOUR, lam) for point in points]
    if rule:
        scenario = _with_rule(scenario, rule, tuned[0][1] if tuned else [])
    diagram = _diagram(model, over, span, found) if over or span or not ticks else None
    loops = [
        _loop(scenario, point, *each, remarks) for point, each in zip(points, tuned, strict=True)
    ]
    notes += [f"{n[0].upper()}{n[1:]}." for n in time_unit_notes(scenario, model.fmu)]
    notes = list(dict.fromkeys(notes + remarks + _caveats(scenario)))
    names = [*model.states, *model.inputs, *model.outputs]
    names += [name for point in points for name in point.linearization.outputs]
    names += [diagram.over] if diagram else []
    units = {name: model.unit(name) for name in names}
    return Analysis(scenario, steady, along, diagram, loops, notes, units)


def _loop(
    scenario: Scenario,
    point: OperatingPoint,
    model: FirstOrder | None,
    settings: list[RuleTuning],
    notes: list[str],
) -> LoopAnalysis:
    gains = margins = sampled = step = None
    try:
        gains = gains_of(scenario, point.rest)
    except NotLinearError as error:
        notes.append(f"Controller {scenario.controller_named()[0]} has no margins: {error}.")
    else:
        margins, sampled = point.margins(gains), point.margins(gains, scenario.step / HOUR)
        if sampled.stable:
            step = step_response(scenario, point, gains, sampled)
        elif margins.stable:
            notes.append(
                f"At {point.label} the step is too long: a shorter one gives a stable loop."
            )
    if point.hidden:
        notes.append(f"At {point.label} the plant has an unstable mode outside the loop.")
    rules = {setting.rule: setting for setting in settings}
    return LoopAnalysis(
        point.label, point.linearization, margins, sampled, step, rules, point, gains, model
    )


def _diagram(
    model: PlantModel, over: str | None, span: tuple[float, float] | None, steady: list[Point]
) -> Diagram | None:
    asked = over is not None or span is not None
    name = over or model.actuator or next(iter(model.inputs), "")
    # A linear plant's diagram is a straight line.
    if not asked and not (steady and name and model.scenario.plant.fmu != "linear"):
        return None
    try:
        variable = model.changeable(name)
    except InputError as error:
        raise InputError(error.cause, error.hint, where="--over") from None
    low, high = limits_of(variable)
    if span is None:
        loop, value = model.scenario.loop, model.equations.nominal(variable.name)
        reach = abs(value or variable.nominal or 1.0)
        span = (max(low, value - reach), min(high, value + reach))
        if loop and loop.limits and variable.name == model.actuator:
            span = (max(low, loop.limits[0]), min(high, loop.limits[1]))
    if not (low <= span[0] < span[1] <= high and math.isfinite(span[1] - span[0])):
        hint = f"Give a low and a high value, both finite and within {low:g} to {high:g}."
        raise InputError(f"is no range of {variable.name}", hint, where="--range")
    return branch_diagram(model, variable.name, span)


def _with_rule(scenario: Scenario, rule: str, settings: list[RuleTuning]) -> Scenario:
    if not settings:
        hint = "Add a loop that measures a plant variable or a sensor."
        raise InputError("has no loop to tune", hint, where="--rule")
    chosen = next(setting for setting in settings if setting.rule == rule)
    if chosen.controller is None:
        others = [setting.rule for setting in settings if setting.controller]
        hint = f"Use {' or '.join(others) or 'fermloop tune'}."
        raise InputError(f"{rule} does not apply: {chosen.reason}", hint, where="--rule")
    if scenario.setpoint is None:
        hint = "Add one, as with --set setpoint=1."
        raise InputError("the scenario has no setpoint to control to", hint, where="--rule")
    listed = scenario.as_data().get("controllers", {}) | {rule: chosen.controller}
    return load_scenario(scenario, controller=rule, set={"controllers": listed})


def _caveats(scenario: Scenario) -> list[str]:
    if scenario.loop is None:
        return []
    if feedback_path(scenario) is None:
        return ["The loop measures an estimate. Name the true value as loop.score to analyse it."]
    notes = []
    if scenario.loop.measure.startswith("estimator."):
        notes.append(f"{scenario.loop.measure} is taken as an exact {scenario.loop.score}.")
    targets = {target for event in scenario.events for target in event.set}
    if {t for t in targets if t.startswith("controller")} - {
        "controller.mode",
        "controller.output",
    }:
        notes.append("Events that change the controller are left out.")
    return notes


def _ticks(time: str, where: str) -> int:
    try:
        return parse_duration(time)
    except InputError as error:
        raise InputError(error.cause, error.hint, where=where) from None
