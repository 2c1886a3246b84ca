import math

import numpy as np
import pytest

from fermloop.core.errors import InputError
from fermloop.scenario.conditions import parse_condition

VALUES = {"a.x": 1.0, "b[1]": -2.0, "bad": math.nan}


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("a.x>=1", True),
        ("b[1] < -1e0 and 0.5 < a.x", True),
        ("a.x > b[1] or a.x > 5 and a.x > 6", True),
        ("(a.x > b[1] or a.x > 5) and a.x > 6", False),
        ("a.x != 1", False),
        ("bad != 1 or bad == 1 or bad < 1 or bad >= 1", False),
        ("bad > 1 or a.x == 1", True),
    ],
)
def test_numbers_and_arrays_agree(text, truth):
    condition = parse_condition(text)
    assert condition.holds(VALUES) == truth
    assert list(condition.holds({n: np.full(2, v) for n, v in VALUES.items()})) == [truth] * 2


@pytest.mark.parametrize(
    "text",
    [
        "",
        "a.x",
        "a.x = 1",
        "a.x > 1 and",
        "(a.x > 1",
        "1 < a.x < 2",
        "1 < 2",
        "a.x > 1,5",
        "a.x > 45 %",
        "not a.x > 1",
        "__import__('os') > 1",
        "(" * 30 + "a > 1" + ")" * 30,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse_condition(text)
