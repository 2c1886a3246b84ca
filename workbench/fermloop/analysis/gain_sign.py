"""Warns of a law whose gain has the opposite sign to the plant's."""

from contextlib import closing, suppress

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.controller.law import LAWS
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR
from fermloop.results.kpis import starts_in_manual
from fermloop.running.slow_measurement import pi_gains
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.schema import Scenario

_KINDS = ("pid", "gs-pid", "mfa")
_NEGLIGIBLE = 1e-9


def gain_sign_warnings(scenario: Scenario) -> list[str]:
    """A warning for each loop that would push its measurement away from the setpoint.

    The plant is linearised at its start. One that cannot be, as without Model Exchange, gets none.
    Neither does a loop that waits for a later phase or a selector, since it acts in another state.
    """
    loops = [
        loop
        for loop in scenario.control_loops.values()
        if loop.law.kind in _KINDS
        and loop.actuators
        and not set(loop.actuators) & set(scenario.select)
        and not starts_in_manual(scenario, loop)
        and not wiring.why_not_modelled(scenario, loop)
    ]
    if not loops:
        return []
    # The run itself reports what is wrong with a law or an FMU.
    with suppress(InputError, RunError, np.linalg.LinAlgError), PlantModel(scenario) as model:
        return [text for loop in loops if (text := _warning(model, loop))]
    return []


def _warning(model: PlantModel, loop: ControlLoop) -> str:
    folder = str(model.scenario.folder)
    with closing(LAWS.build(loop.law.kind, loop.law.parameters, 0, folder)) as law:
        rows = pi_gains(law, loop)
    sign = _plant_sign(model, loop)
    if not rows or not all(any(gain * sign < 0 for gain in row) for row in rows):
        return ""
    whose = f"controller {loop.law_name}" if loop.name == MAIN else f"the law of loop {loop.name}"
    effect, wanted = ("raises", "positive") if sign > 0 else ("lowers", "negative")
    return (
        f"{whose} probably has a gain of the wrong sign: a higher {loop.output_signal} {effect} "
        f"{wiring.feedback_signal(model.scenario, loop)}, so its gains should be {wanted}."
    )


def _plant_sign(model: PlantModel, loop: ControlLoop) -> int:
    """+1 or −1 if the plant responds that way on every time scale of the run, and otherwise 0.

    G(s) at a real s is the impulse response weighted by exp(−s·t). An inverse response changes its
    sign, and so gives 0.
    """
    scenario, ranges = model.scenario, loop.commands[0].ranges
    measured = wiring.variable_of(scenario, wiring.feedback_signal(scenario, loop))
    if measured is None:
        return 0
    inputs = [name.removeprefix("plant.") for name in ranges]
    start = np.asarray(model.equations.start)
    a, b, c, d = model.slopes(Point(start, model.inputs), inputs, [measured])
    # The linearisation says nothing of times in which a state, such as the biomass, multiplies.
    relative_rates = model.equations.rates(start, model.inputs)[start > 0] / start[start > 0]
    growth = max([0.0, *np.linalg.eigvals(a).real, *relative_rates])
    # Beyond the run's length, too: a slow inverse response must not pass for the plant's gain.
    slowest = max(0.1 * HOUR / scenario.duration, 2 * growth)
    rates = np.geomspace(slowest, max(slowest, HOUR / loop.period), 12)
    gains = np.vstack([c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d for s in rates])
    gains *= [np.sign(split.to[1] - split.to[0]) if split else 1.0 for split in ranges.values()]
    signs = set(np.sign(gains[np.abs(gains) > _NEGLIGIBLE * np.abs(gains).max()]))
    return int(signs.pop()) if len(signs) == 1 else 0
