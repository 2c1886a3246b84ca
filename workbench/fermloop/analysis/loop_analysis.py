"""A loop's margins and step figures at an operating point, and the notes that qualify them."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.gains import NotLinearError, gains_of
from fermloop.analysis.loop_model import law_gains
from fermloop.analysis.margins import FRAGILE_MS
from fermloop.analysis.operating import OperatingPoint
from fermloop.analysis.oscillation import sustained_oscillations
from fermloop.analysis.reduction import FirstOrder
from fermloop.analysis.result import LoopAnalysis
from fermloop.analysis.step import step_response
from fermloop.analysis.tuning import RuleTuning
from fermloop.running.launch import run
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

_MAX_CHECKED_STEPS = 100_000


def analyze_loop(
    scenario: Scenario,
    loop: ControlLoop,
    point: OperatingPoint,
    reduced: FirstOrder | None,
    settings: list[RuleTuning],
    notes: list[str],
) -> LoopAnalysis:
    """Appends to ``notes`` why a figure is missing."""
    gains = law = on_setpoint = margins = sampled = step = None
    reason, at = point.problem, f"At {point.label}"
    if reason:
        notes.append(f"{at} there is no verdict, step response or tuning: {reason}.")
    else:
        try:
            with suppress(NotLinearError):  # The law may act through its further inputs alone.
                gains = gains_of(scenario, loop, point.equilibrium)
            law, on_setpoint = law_gains(scenario, loop, point.equilibrium)
            margins = point.margins(law, on_setpoint, sampled=False)
            sampled = point.margins(law, on_setpoint)
            if margins.stable and not sampled.stable:
                what = "step" if loop.period == scenario.step else "period"
                notes.append(f"{at} the {what} is too long: a shorter one gives a stable loop.")
            # A setpoint step takes the place of the signal that the loop follows.
            stepped = point.margins(law) if on_setpoint else sampled
            if sampled.stable and not stepped.unstable_poles:
                step = step_response(scenario, loop, point, law, stepped)
        except NotLinearError as error:
            missing, reason = ("step figures", None) if sampled else ("margins", str(error))
            notes.append(f"Controller {loop.law_name} has no {missing}: {error}.")
    if point.hidden:
        notes.append(f"{at} the plant has an unstable mode outside the loop.")
    rules = {setting.rule: setting for setting in settings}
    figures = margins, sampled, step, rules
    return LoopAnalysis(
        point.label, point.linearization, *figures, point, gains, law, on_setpoint, reduced, reason
    )


def checked_against_run(
    scenario: Scenario,
    loop: ControlLoop,
    loops: list[LoopAnalysis],
    notes: list[str],
    *,
    rerun: bool,
) -> list[LoopAnalysis]:
    """Withdraw the verdict "stable" where the scenario's run does not settle.

    Limits, adaptation and sampling can sustain an oscillation that no linear model has.
    ``rerun`` says that the points along a run were taken under another controller.
    """
    stable = [each for each in loops if each.verdict == "stable"]
    if not stable or loop.setpoint is None:
        return loops
    cycles, levels = stable[0].point.limit_cycles, None
    if rerun or stable[0].linearization.hours is None:
        if scenario.steps > _MAX_CHECKED_STEPS:
            notes.append(
                f"The run has over {_MAX_CHECKED_STEPS:,} steps, so it was not made to check "
                "for a limit cycle."
            )
            return loops
        result = run(scenario, set={"require": {}})
        cycles = sustained_oscillations(result, loop) if len(result["time_h"]) else []
        if stable[0].linearization.hours is None and not loop.follows:
            ends = [cycle.end for cycle in cycles]
            levels = result[loop.setpoint_signal][np.searchsorted(result["time_h"], ends)]
    if not cycles:
        return loops
    reason = f"the run has a limit cycle between {cycles[0].start:.4g} h and {cycles[0].end:.4g} h"
    notes.append(f"The loop is not called stable everywhere, since {reason}.")
    points = np.array([each.point.equilibrium.measurement for each in loops])
    # A limit cycle at one setpoint says nothing about the steady state of another.
    affected = points if levels is None else [points[np.abs(points - v).argmin()] for v in levels]
    return [
        replace(each, margins=None, sampled=None, step=None, reason=reason)
        if each.verdict == "stable" and np.isclose(affected, level).any()
        else each
        for each, level in zip(loops, points, strict=True)
    ]


def fragility_notes(loops: list[LoopAnalysis]) -> list[str]:
    labels = ", ".join(each.label for each in loops if each.fragile)
    risk = "so a small change of the plant or the delay can make it oscillate"
    return [f"At {labels} the loop is fragile: Ms is above {FRAGILE_MS:g}, {risk}."] * bool(labels)


def caveats(scenario: Scenario, loop: ControlLoop, points: list[OperatingPoint]) -> list[str]:
    """Notes on what the figures at these points assume."""
    if not points:
        return []
    names = dict.fromkeys(name for point in points for name in point.closed_loops)
    closed = [loop, *(scenario.control_loops[name] for name in names)]
    notes = []
    if any(wiring.is_estimate(each.measure) for each in closed):
        offline = [f"sensor.{name}" for name, sensor in scenario.sensors.items() if not sensor.hold]
        notes += [f"Corrections from the samples of {name} are left out." for name in offline]
    targets = {target for event in scenario.events for target in event.set}
    targets -= {f"{each.name}.{key}" for each in closed for key in ("mode", "output", "setpoint")}
    if any(target.partition(".")[0] in (loop.name, *names) for target in targets):
        notes.append("Events that change the controller are left out.")
    if names:
        notes.append(f"The verdict covers the other closed loops too: {', '.join(names)}.")
    if loop.follows:
        notes.append(f"The step figures and the rules' settings take {loop.follows} as constant.")
    step = math.gcd(*(each.period for each in closed))
    if any(each.period != step for each in closed[1:]):
        notes.append("The sampled margins are approximate, since the loops' periods differ.")
    return notes
