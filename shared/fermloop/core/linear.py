"""Linear blocks, stepped exactly. Plain Python keeps numpy out of the controller."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Self

from pydantic import Field, model_validator

from fermloop.core.errors import InputError
from fermloop.core.values import Number, Section

_Matrix = list[list[float]]


def lag(output: float, before: float, now: float, ratio: float) -> float:
    """A first-order lag's next output, for an input that went straight from ``before`` to ``now``.

    ``ratio`` is the time that passed over the time constant.
    """
    if ratio == 0:
        return output
    share = -math.expm1(-ratio)
    return now + (output - before) * (1 - share) - (now - before) * share / ratio


class TransferFunction(Section):
    """Strictly proper, with coefficients from the highest power of s down and time in hours."""

    numerator: list[Number] = Field(min_length=1)
    denominator: list[Number] = Field(min_length=2, max_length=11)

    @model_validator(mode="after")
    def _is_strictly_proper(self) -> Self:
        if self.denominator[0] == 0:
            raise InputError("starts with 0", "Remove that term.", key=("denominator",))
        if len(self.numerator) >= len(self.denominator):
            cause = "must have fewer terms than the denominator"
            raise InputError(cause, "Add a fast lag to the denominator.", key=("numerator",))
        return self

    def rest(self) -> list[float]:
        """The zero state. State i is the i-th derivative of the input filtered by 1/denominator."""
        return [0.0] * (len(self.denominator) - 1)

    def output(self, state: Sequence[float]) -> float:
        return _dot(self.numerator[::-1], state)

    def advance(self, state: Sequence[float], command: float, hours: float) -> list[float]:
        """The state after ``command`` was held for ``hours``."""
        held = [*state, command]
        return [_dot(row, held) for row in _zero_order_hold(tuple(self.denominator), hours)]


def _dot(left: Sequence[float], right: Sequence[float]) -> float:
    # fsum rounds once, so every Python version gives the same bits.
    return math.fsum(a * b for a, b in zip(left, right, strict=False))


def _product(left: _Matrix, right: _Matrix) -> _Matrix:
    columns = list(zip(*right, strict=True))
    return [[_dot(row, column) for column in columns] for row in left]


@lru_cache(maxsize=64)
def _zero_order_hold(denominator: tuple[float, ...], hours: float) -> _Matrix:
    """The upper rows of exp([[A, B], [0, 0]]·hours), by scaling and squaring."""
    order, lead = len(denominator) - 1, denominator[0]
    size = range(order + 1)
    system = [[float(j == i + 1) for j in size] for i in size]
    system[order - 1] = [-a / lead for a in denominator[:0:-1]] + [1 / lead]
    norm = hours * max(sum(map(abs, row)) for row in system)
    halvings = max(0, math.frexp(norm)[1] + 1)
    result = [[float(i == j) for j in size] for i in size]
    for power in range(16, 0, -1):
        scale, product = math.ldexp(hours, -halvings) / power, _product(system, result)
        result = [[(i == j) + scale * product[i][j] for j in size] for i in size]
    for _ in range(halvings):
        result = _product(result, result)
    return result[:order]
