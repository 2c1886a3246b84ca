"""Conditions on signals, such as ``sensor.do > 45 and oxygen.output < 0.5``."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Any

from pydantic import AfterValidator

from fermloop.core.errors import InputError
from fermloop.core.values import parse_number

_Test = Callable[[Mapping[str, Any]], Any]

_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    # Plain != is true for NaN.
    "!=": lambda left, right: (left < right) | (left > right),
}
_TOKEN = re.compile(r"[<>=!]=?|[()]|[^\s<>=!()]+")
_LONGEST = 1000
_DEEPEST = 20
_FORM = "Write comparisons such as 'sensor.do > 45', joined by 'and' and 'or'."


@dataclass(frozen=True)
class Condition:
    signals: tuple[str, ...]
    holds: _Test
    """Takes floats or numpy arrays by signal name. A comparison with bad data is false."""


def parse_condition(text: str) -> Condition:
    if len(text) > _LONGEST or text.count("(") > _DEEPEST:
        raise InputError(f"is over {_LONGEST} characters or {_DEEPEST} parentheses long")
    parser = _Parser(text)
    holds = parser.either()
    parser.expect("", "'and', 'or' or the end")
    return Condition(tuple(parser.signals), holds)


class _Parser:
    """Recursive descent, in which ``and`` binds more tightly than ``or``."""

    def __init__(self, text: str) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self.signals: dict[str, None] = {}

    def either(self) -> _Test:
        return self._joined("or", operator.or_, self._both)

    def expect(self, token: str, what: str) -> None:
        if self._tokens[-1] != token:
            raise self._unexpected(what)
        self._tokens.pop()

    def _both(self) -> _Test:
        return self._joined("and", operator.and_, self._comparison)

    def _joined(
        self, word: str, join: Callable[[Any, Any], Any], part: Callable[[], _Test]
    ) -> _Test:
        parts = [part()]
        while self._tokens[-1] == word:
            self._tokens.pop()
            parts.append(part())
        if len(parts) == 1:
            return parts[0]
        return lambda values: reduce(join, (test(values) for test in parts))

    def _comparison(self) -> _Test:
        if self._tokens[-1] == "(":
            self._tokens.pop()
            inner = self.either()
            self.expect(")", "')'")
            return inner
        left = self._operand()
        if self._tokens[-1] not in _COMPARISONS:
            raise self._unexpected(f"one of {' '.join(_COMPARISONS)}")
        compare, right = _COMPARISONS[self._tokens.pop()], self._operand()
        if isinstance(left, float) and isinstance(right, float):
            raise InputError(f"it compares the numbers {left:g} and {right:g}", _FORM)
        return lambda values: compare(
            values[left] if isinstance(left, str) else left,
            values[right] if isinstance(right, str) else right,
        )

    def _operand(self) -> str | float:
        token = self._tokens[-1]
        if token in ("", "and", "or", "not") or token[0] in "<>=!()":
            raise self._unexpected("a signal or a number")
        self._tokens.pop()
        if not token[0].isalpha():
            return parse_number(token)
        self.signals[token] = None
        return token

    def _unexpected(self, wanted: str) -> InputError:
        found = f"'{self._tokens[-1]}'" if self._tokens[-1] else "the end"
        return InputError(f"{wanted} was expected, not {found}", _FORM)


def _valid(text: str) -> str:
    parse_condition(text)
    return text


ConditionText = Annotated[str, AfterValidator(_valid)]
