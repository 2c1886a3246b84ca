"""Bacterial foraging, with the settings of Rajinikanth and Latha 2012, section 5.3."""

from collections.abc import Callable
from itertools import count

import numpy as np

from fermloop.results.transients import Array

CHEMOTAXIS_STEPS = 5
SWIM_LENGTH = 4
REPRODUCTIONS = 4
DISPERSAL_CHANCE = 0.2
# The paper gives no step size. This one shrinks as the budget is spent.
FIRST_STEP_SIZE, LAST_STEP_SIZE = 0.2, 0.005


def forage(
    evaluate: Callable[[Array], tuple[Array, Array]],
    first: Array,
    budget: int,
    random: np.random.Generator,
) -> None:
    """Search the unit cube from the points in ``first``, for ``budget`` evaluations."""
    positions, size, spent = first.copy(), len(first), 0
    # Violation before cost, so that tuples compare as candidates do.
    fitness = [(np.inf, np.inf)] * size

    def move(bacteria: list[int], targets: Array) -> list[int]:
        """Move the bacteria whose target is better than their position, and return them."""
        nonlocal spent
        bacteria = bacteria[: budget - spent]
        if not bacteria:
            return []
        spent += len(bacteria)
        points = targets[bacteria].clip(0, 1)
        costs, violations = evaluate(points)
        found = zip(bacteria, points, zip(violations, costs[:, 0], strict=True), strict=True)
        better = [(i, point, score) for i, point, score in found if score < fitness[i]]
        for i, point, score in better:
            positions[i], fitness[i] = point, score
        return [i for i, _, _ in better]

    everyone = list(range(size))
    move(everyone, positions)
    for step in count(1):
        if spent >= budget:
            return
        step_size = FIRST_STEP_SIZE * (LAST_STEP_SIZE / FIRST_STEP_SIZE) ** (spent / budget)
        tumble = random.normal(size=positions.shape)
        tumble *= step_size / np.linalg.norm(tumble, axis=1, keepdims=True)
        swimmers = everyone
        for _ in range(1 + SWIM_LENGTH):
            swimmers = move(swimmers, positions + tumble)
        if step % CHEMOTAXIS_STEPS == 0:
            # The healthier half splits, and the other dies.
            ranked = sorted(everyone, key=fitness.__getitem__)
            for parent, dead in zip(ranked[: size // 2], ranked[::-1], strict=False):
                positions[dead], fitness[dead] = positions[parent], fitness[parent]
        if step % (CHEMOTAXIS_STEPS * REPRODUCTIONS) == 0:
            dispersed = [i for i in everyone if random.random() < DISPERSAL_CHANCE]
            for i in dispersed:
                fitness[i] = (np.inf, np.inf)
            move(dispersed, random.random(positions.shape))
