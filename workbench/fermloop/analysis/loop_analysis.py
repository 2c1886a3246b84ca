"""A loop's margins and step figures at an operating point, and the notes that qualify them."""

import math

from fermloop.analysis.gains import NotLinearError
from fermloop.analysis.loop_model import law_gains
from fermloop.analysis.operating import OperatingPoint
from fermloop.analysis.reduction import FirstOrder
from fermloop.analysis.result import LoopAnalysis
from fermloop.analysis.step import step_response
from fermloop.analysis.tuning import RuleTuning
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario


def analyze_loop(
    scenario: Scenario,
    loop: ControlLoop,
    point: OperatingPoint,
    reduced: FirstOrder | None,
    settings: list[RuleTuning],
    notes: list[str],
) -> LoopAnalysis:
    """Appends to ``notes`` why a figure is missing."""
    gains = on_setpoint = margins = sampled = step = None
    try:
        gains, on_setpoint = law_gains(scenario, loop, point.equilibrium)
        margins = point.margins(gains, on_setpoint, sampled=False)
        sampled = point.margins(gains, on_setpoint)
        if margins.stable and not sampled.stable:
            what = "step" if loop.period == scenario.step else "period"
            notes.append(
                f"At {point.label} the {what} is too long: a shorter one gives a stable loop."
            )
        # A setpoint step takes the place of the signal that the loop follows.
        stepped = point.margins(gains) if on_setpoint else sampled
        if sampled.stable and not stepped.unstable_poles:
            step = step_response(scenario, loop, point, gains, stepped)
    except NotLinearError as error:
        missing = "step figures" if margins else "margins"
        notes.append(f"Controller {loop.law_name} has no {missing}: {error}.")
    if point.hidden:
        notes.append(f"At {point.label} the plant has an unstable mode outside the loop.")
    rules = {setting.rule: setting for setting in settings}
    figures = margins, sampled, step, rules
    return LoopAnalysis(
        point.label, point.linearization, *figures, point, gains, on_setpoint, reduced
    )


def caveats(scenario: Scenario, loop: ControlLoop, points: list[OperatingPoint]) -> list[str]:
    """Notes on what the figures at these points assume."""
    if not points:
        return []
    names = dict.fromkeys(name for point in points for name in point.closed_loops)
    closed = [loop, *(scenario.control_loops[name] for name in names)]
    notes = [
        f"{each.measure} is taken as an exact {each.score}."
        for each in closed
        if each.measure.startswith("estimator.")
    ]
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
