"""Bacterial foraging, with the settings of Rajinikanth and Latha 2012, section 5.3."""

from collections.abc import Callable
from itertools import count

import numpy as np

from fermloop.results.transients import Array

CHEMOTAXIS_STEPS = 5
SWIM_LENGTH = 4
REPRODUCTIONS = 4
DISPERSAL_CHANCE = 0.2
# The paper prints no stride. This one shrinks as the budget is spent.
FIRST_STRIDE, LAST_STRIDE = 0.2, 0.005


def forage(
    evaluate: Callable[[Array], tuple[Array, Array]],
    first: Array,
    budget: int,
    random: np.random.Generator,
) -> None:
    """Let the bacteria in ``first`` roam the unit cube until ``budget`` points are evaluated."""
    places, size, spent = first.copy(), len(first), 0
    # Violation before cost, so that tuples compare as candidates do.
    levels = [(np.inf, np.inf)] * size

    def move(bacteria: list[int], targets: Array) -> list[int]:
        """Those that found a better place. The others stay where they were."""
        nonlocal spent
        bacteria = bacteria[: budget - spent]
        if not bacteria:
            return []
        spent += len(bacteria)
        points = targets[bacteria].clip(0, 1)
        costs, violations = evaluate(points)
        found = zip(bacteria, points, zip(violations, costs[:, 0], strict=True), strict=True)
        better = [(one, point, level) for one, point, level in found if level < levels[one]]
        for one, point, level in better:
            places[one], levels[one] = point, level
        return [one for one, _, _ in better]

    everyone = list(range(size))
    move(everyone, places)
    for step in count(1):
        if spent >= budget:
            return
        stride = FIRST_STRIDE * (LAST_STRIDE / FIRST_STRIDE) ** (spent / budget)
        tumble = random.normal(size=places.shape)
        tumble *= stride / np.linalg.norm(tumble, axis=1, keepdims=True)
        swimmers = everyone
        for _ in range(1 + SWIM_LENGTH):
            swimmers = move(swimmers, places + tumble)
        if step % CHEMOTAXIS_STEPS == 0:
            # The healthier half splits, and the other dies.
            ranked = sorted(everyone, key=levels.__getitem__)
            for parent, dead in zip(ranked[: size // 2], ranked[::-1], strict=False):
                places[dead], levels[dead] = places[parent], levels[parent]
        if step % (CHEMOTAXIS_STEPS * REPRODUCTIONS) == 0:
            dispersed = [one for one in everyone if random.random() < DISPERSAL_CHANCE]
            for one in dispersed:
                levels[one] = (np.inf, np.inf)
            move(dispersed, random.random(places.shape))
