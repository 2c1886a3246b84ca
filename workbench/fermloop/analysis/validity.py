"""Where a linearisation along a run says nothing about the loop."""

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.history import History
from fermloop.analysis.plant_model import PlantModel
from fermloop.core.modes import AUTO
from fermloop.scenario.loops import ControlLoop

_FAR = 0.25
"""An error beyond this share of the setpoint is not a small deviation."""
_RECENT_PERIODS = 20


def why_meaningless(model: PlantModel, loop: ControlLoop, history: History) -> str | None:
    """Why margins and tuning rules mean nothing at this time of a run, or None if they hold."""
    scenario, now = model.scenario, history.values()
    if now.get(loop.mode_signal, AUTO) != AUTO:
        return "the loop is not in auto"
    signal = wiring.feedback_signal(scenario, loop)
    name = wiring.variable_of(scenario, signal) or signal
    course = history.signals.get(f"plant.{name}", history.column(signal))
    value, wanted = course[history.row], now.get(loop.setpoint_signal)
    # A signal that is never negative, such as a growth rate, cannot deviate both ways from 0.
    if course.min() >= 0 and (wanted == 0 or value <= 1e-6 * course.max()):
        return f"{name} or its setpoint is 0, the end of its range"
    if wanted and abs(value - wanted) > _FAR * abs(wanted):
        return f"{name} is {value:.3g}, far from its setpoint of {wanted:.3g}"
    first = max(history.row - _RECENT_PERIODS * loop.period // scenario.step, 0)
    outputs = history.column(loop.output_signal)[first : history.row + 1]
    limited = np.isin(outputs, model.output_limits[loop.output_signal]).all()
    return "the output stays at a limit" if limited and wiring.has_feedback(loop) else None
