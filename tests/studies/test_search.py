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
