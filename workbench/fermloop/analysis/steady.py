"""Steady states: for given inputs, or for a given output."""

from collections.abc import Mapping

import numpy as np

from fermloop.analysis.newton import find_roots
from fermloop.analysis.process import Point, Process, limits_of
from fermloop.results.transients import Array


def steady_states(
    process: Process, inputs: Mapping[str, float], tries: int = 80
) -> tuple[list[Point], bool]:
    """The isolated steady states, and whether there is a continuum of others."""
    starts = [process.equations.start, _relaxed(process, inputs)]
    roots, continuum = find_roots(
        lambda x: process.balance(Point(x, inputs)), starts, process.box, tries
    )
    return [Point(x, inputs) for x in sorted(roots, key=tuple)], continuum


def holding(process: Process, output: str, value: float) -> list[Point]:
    """The isolated steady states with ``output`` at ``value``, by how far the input must move.

    Those on the input's own limit, such as a culture with no flow, leave nothing to control.
    """
    actuator = process.changeable(process.actuator or "")
    initial = process.inputs[actuator.name]
    box = process.box.joined(*limits_of(actuator), abs(initial or actuator.nominal or 1.0))

    def point(z: Array) -> Point:
        return Point(z[:-1], process.inputs | {actuator.name: float(z[-1])})

    def system(z: Array) -> tuple[Array, Array]:
        residual, jacobian = process.balance(point(z), [actuator.name], [output])
        residual[-1] -= value
        return residual, jacobian

    states = (process.equations.start, _relaxed(process, process.inputs))
    roots, _ = find_roots(system, [np.append(x, initial) for x in states], box, 24)
    roots = [
        z for z in roots if min(z[-1] - box.low[-1], box.high[-1] - z[-1]) > 1e-9 * box.scale[-1]
    ]
    return [point(z) for z in sorted(roots, key=lambda z: abs(z[-1] - initial))]


def _relaxed(process: Process, inputs: Mapping[str, float]) -> Array:
    """Roughly where the plant goes by itself. With many states, scattered starts miss that."""
    x, box = process.equations.start, process.box
    step = 1e-4
    for _ in range(60):
        rates, jacobian = process.balance(Point(x, inputs))
        if not (np.isfinite(rates).all() and np.isfinite(jacobian).all()):
            break
        # An implicit step that is long beside a growing mode would run against it.
        growth = np.linalg.eigvals(jacobian).real.max(initial=0.0)
        step = min(3 * step, 0.3 / growth if growth > 0 else np.inf)
        moved = box.clip(x + np.linalg.lstsq(np.eye(len(x)) / step - jacobian, rates)[0])
        if box.apart(x, moved) > 0.5:
            step /= 9
        elif step > 1e6:
            return moved
        else:
            x = moved
    return x
