import numpy as np
import pytest

from fermloop.studies.search import METHODS, search


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_constrained_minimum_within_its_budget(method):
    seen = []

    def bowl(points):
        """Least at (0.8, 0.3), but x may not pass 0.6, and the top edge has no value."""
        seen.extend(points.tolist())
        costs = np.sum((points - [0.8, 0.3]) ** 2, axis=1)
        return np.where(points[:, 1] > 0.9, np.nan, costs), np.maximum(points[:, 0] - 0.6, 0)

    best = search(bowl, 2, method=method, budget=300, start=[0.1, 0.1])
    assert best == pytest.approx([0.6, 0.3], abs=0.03)
    assert best[0] <= 0.6
    assert seen[0] == [0.1, 0.1]
    assert len(seen) <= 300
    assert 0 <= np.min(seen) <= np.max(seen) <= 1

    first, seen = seen, []
    search(bowl, 2, method=method, budget=300, start=[0.1, 0.1])
    assert seen == first


@pytest.mark.parametrize("constant", [1, 1000, -1000])
def test_a_converged_search_ends_early_whatever_the_constant_part_of_the_cost(constant):
    seen = []

    def bowl(points):
        seen.extend(points.tolist())
        return constant + np.sum((points - [0.8, 0.3]) ** 2, axis=1), np.zeros(len(points))

    assert search(bowl, 2, budget=600, tolerance=0.001) == pytest.approx([0.8, 0.3], abs=0.02)
    early, seen = seen, []
    search(bowl, 2, budget=600)
    assert len(early) < 300 < len(seen)
    assert seen[: len(early)] == early


def test_a_search_goes_on_while_its_points_are_not_acceptable():
    seen = []

    def hopeless(points):
        seen.extend(points.tolist())
        return 1 + points[:, 0] ** 2, 1 + points[:, 0]

    search(hopeless, 2, budget=120, tolerance=0.5)
    assert len(seen) == 120


def test_a_population_may_be_smaller_than_the_number_of_dimensions():
    def bowl(points):
        return np.sum((points - 0.7) ** 2, axis=1), np.zeros(len(points))

    best = search(bowl, 8, population=6, budget=120, start=[0.1] * 8)
    assert np.sum((best - 0.7) ** 2) < 0.2
