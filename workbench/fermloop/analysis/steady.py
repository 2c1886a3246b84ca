"""The plant's steady states for given inputs."""

from collections.abc import Mapping

import numpy as np

from fermloop.analysis.newton import find_roots
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.results.transients import Array


def steady_states(
    model: PlantModel, inputs: Mapping[str, float], tries: int = 80
) -> tuple[list[Point], bool]:
    """The isolated steady states, and whether there is a continuum of others."""
    starts = initial_guesses(model, inputs)
    roots, continuum = find_roots(
        lambda x: model.residuals(Point(x, inputs)), starts, model.bounds, tries
    )
    return [Point(x, inputs) for x in sorted(roots, key=tuple)], continuum


def initial_guesses(model: PlantModel, inputs: Mapping[str, float]) -> list[Array]:
    return [model.equations.start, _pseudo_transient(model, inputs)]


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
