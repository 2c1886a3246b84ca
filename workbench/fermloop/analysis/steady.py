"""Steady states: for given inputs, or for a given output."""

from collections.abc import Mapping

import numpy as np

from fermloop.analysis.newton import find_roots
from fermloop.analysis.plant_model import PlantModel, Point, limits_of
from fermloop.results.transients import Array


def steady_states(
    model: PlantModel, inputs: Mapping[str, float], tries: int = 80
) -> tuple[list[Point], bool]:
    """The isolated steady states, and whether there is a continuum of others."""
    starts = [model.equations.start, _pseudo_transient(model, inputs)]
    roots, continuum = find_roots(
        lambda x: model.residuals(Point(x, inputs)), starts, model.bounds, tries
    )
    return [Point(x, inputs) for x in sorted(roots, key=tuple)], continuum


def holding(model: PlantModel, output: str, value: float) -> list[Point]:
    """The isolated steady states with ``output`` at ``value``, by how far the input must move.

    Those on the input's own limit, such as a culture with no flow, leave nothing to control.
    """
    actuator = model.changeable(model.actuator or "")
    initial = model.inputs[actuator.name]
    bounds = model.bounds.extended(*limits_of(actuator), abs(initial or actuator.nominal or 1.0))

    def point(z: Array) -> Point:
        return Point(z[:-1], model.inputs | {actuator.name: float(z[-1])})

    def system(z: Array) -> tuple[Array, Array]:
        residual, jacobian = model.residuals(point(z), [actuator.name], [output])
        residual[-1] -= value
        return residual, jacobian

    states = (model.equations.start, _pseudo_transient(model, model.inputs))
    roots, _ = find_roots(system, [np.append(x, initial) for x in states], bounds, 24)
    roots = [
        z
        for z in roots
        if min(z[-1] - bounds.low[-1], bounds.high[-1] - z[-1]) > 1e-9 * bounds.scale[-1]
    ]
    return [point(z) for z in sorted(roots, key=lambda z: abs(z[-1] - initial))]


def _pseudo_transient(model: PlantModel, inputs: Mapping[str, float]) -> Array:
    """Roughly where the plant settles by itself, which random starts miss with many states."""
    x, bounds = model.equations.start, model.bounds
    step = 1e-4
    for _ in range(60):
        rates, jacobian = model.residuals(Point(x, inputs))
        if not (np.isfinite(rates).all() and np.isfinite(jacobian).all()):
            break
        # An implicit step longer than a growing mode's time constant would reverse that mode.
        growth = np.linalg.eigvals(jacobian).real.max(initial=0.0)
        step = min(3 * step, 0.3 / growth if growth > 0 else np.inf)
        moved = bounds.clip(x + np.linalg.lstsq(np.eye(len(x)) / step - jacobian, rates)[0])
        if bounds.distance(x, moved) > 0.5:
            step /= 9
        elif step > 1e6:
            return moved
        else:
            x = moved
    return x
