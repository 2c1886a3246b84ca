"""Formats estimates and transfer functions for the terminal and the reports."""

from collections.abc import Mapping, Sequence

from fermloop.identification.transfer_function import Identification
from fermloop.identification.uncertainty import Estimate

ESTIMATE_COLUMNS = ("parameter", "value", "95 % interval", "unit")


def estimate_rows(estimates: Mapping[str, Estimate]) -> list[list[object]]:
    return [
        [
            name,
            e.value,
            f"{e.low:.5g} to {e.high:.5g}" if e.identifiable else "not identified",
            e.unit,
        ]
        for name, e in estimates.items()
    ]


def score_table(scores: Sequence[Mapping[str, object]]) -> tuple[list[str], list[list[object]]]:
    """The columns and the rows. A score that a row lacks is left empty."""
    columns = list(dict.fromkeys(key for score in scores for key in score))
    return columns, [[score.get(key, "") for key in columns] for score in scores]


def formula(model: Identification) -> str:
    delay = f" * exp(-{model.delay:.4g} s)" if model.delay > 1e-6 else ""
    ratio = f"{_polynomial(model.numerator)} / {_polynomial(model.denominator)}"
    return f"G(s) = {ratio}{delay}, with time in h"


def _polynomial(coefficients: Sequence[float]) -> str:
    terms = []
    for power, value in reversed(list(enumerate(reversed(coefficients)))):
        factor = "" if value == 1 and power else f"{value:.4g}"
        terms.append(f"{factor} {'s' * bool(power)}{f'^{power}' * (power > 1)}".strip())
    text = " + ".join(terms).replace("+ -", "- ")
    return f"({text})" if len(terms) > 1 else text


def roots(values: Sequence[complex]) -> str:
    listed = [f"{v.real:.4g}" + f" ± {v.imag:.4g}j" * (v.imag > 0) for v in values if v.imag >= 0]
    return ", ".join(listed) or "none"
