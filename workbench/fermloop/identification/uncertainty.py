"""Confidence intervals and identifiability, from the sensitivities at the optimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fermloop.identification.response import Array

CONFIDENCE = 0.95
_STEP = 1e-3
"""The relative step of the central differences, well above a solver's error."""
_MIN_SINGULAR_VALUE = 1e-5


@dataclass(frozen=True)
class Estimate:
    """A fitted value with its 95 % confidence interval, which is infinite where there is none."""

    value: float
    low: float
    high: float
    unit: str = ""
    identifiable: bool = True


@dataclass(frozen=True)
class Unknown:
    """A parameter to estimate, with its start value and bounds."""

    name: str
    start: float
    low: float = -np.inf
    high: float = np.inf
    unit: str = ""
    may_be_zero: bool = False
    """True for an offset or a delay, which is identified even if its interval includes zero."""

    def size(self, value: float) -> float:
        """The scale for relative changes. Near zero, it comes from the start value."""
        usual = abs(self.start) or min(self.high - self.low, 1.0)
        return max(abs(value), usual * (1 if self.may_be_zero else 0.01))


def sensitivities(
    model: Callable[[Array], Array], unknowns: Sequence[Unknown], values: Array
) -> Array:
    """The derivative of the model by each value, without leaving the bounds."""
    columns = []
    for index, (unknown, value) in enumerate(zip(unknowns, values, strict=True)):
        step = _STEP * unknown.size(value)
        up, down = values.copy(), values.copy()
        up[index], down[index] = min(value + step, unknown.high), max(value - step, unknown.low)
        change = model(up) - model(down)
        if not np.isfinite(change).all():  # The model fails on one side.
            up, down = (up, values) if np.isfinite(model(up)).all() else (values, down)
            change = np.nan_to_num(model(up) - model(down))
        columns.append(change / (up[index] - down[index]))
    return np.column_stack(columns)


def estimates(
    unknowns: Sequence[Unknown],
    values: Array,
    jacobian: Array,
    residuals: Array,
    *,
    scales: Array | float,
    weights: Array | float = 1.0,
    inflation: float = 1.0,
) -> tuple[dict[str, Estimate], list[str]]:
    """The estimates by name, and warnings.

    ``jacobian``, ``residuals`` and ``scales``, the signals' magnitudes, are divided by each
    sample's expected noise. ``weights`` are the ones the search gave the samples beyond that.
    """
    from scipy.special import stdtrit

    sizes = np.array([unknown.size(value) for unknown, value in zip(unknowns, values, strict=True)])
    # Below this, a sensitivity is the solver's error.
    has_effect = (np.abs(jacobian).T / scales).max(axis=1) * sizes > 1e-5
    root = np.sqrt(np.broadcast_to(weights, residuals.shape))
    weighted = jacobian * has_effect * root[:, None]
    norms = np.where(has_effect, np.linalg.norm(weighted, axis=0), 1.0)
    left, singular, right = np.linalg.svd(weighted / norms, full_matrices=False)
    in_rank = singular > _MIN_SINGULAR_VALUE
    left, in_null_space = left[:, in_rank], np.linalg.norm(right[~in_rank], axis=0) > 0.01
    influence = (right[in_rank].T / singular[in_rank] / norms[:, None]) @ left.T * root
    degrees_of_freedom = max(1, len(residuals) - int(in_rank.sum()))
    plain = (influence**2).sum(axis=1) * (residuals @ residuals) / degrees_of_freedom
    # The sandwich estimate (HC2) takes over where the noise is not as even as assumed.
    uneven = influence**2 @ (residuals**2 / np.maximum(1 - (left**2).sum(axis=1), 1e-3))
    errors = np.sqrt(inflation * np.maximum(plain, uneven))
    half_widths = np.where(
        in_null_space, np.inf, stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2) * errors
    )
    directions = influence / np.maximum(np.linalg.norm(influence, axis=1), 1e-300)[:, None]
    correlated = np.abs(directions @ directions.T) > 0.98
    correlated[in_null_space] = (np.abs(right[~in_rank].T @ right[~in_rank]) > 1e-3)[in_null_space]

    found, warnings = {}, []
    for index, (unknown, value, half) in enumerate(zip(unknowns, values, half_widths, strict=True)):
        too_wide = half > max(
            sizes[index], 0.05 * np.nan_to_num(unknown.high - unknown.low, posinf=0)
        )
        edge = min(value - unknown.low, unknown.high - value) < 1e-3 * sizes[index]
        others = [u.name for u, tied in zip(unknowns, correlated[index], strict=True) if tied]
        others = [name for name in others if name != unknown.name]
        if not has_effect[index]:
            warnings.append(f"{unknown.name} cannot be identified: it has no effect on these data")
        elif too_wide:
            reason = "its interval is wider than its value"
            if others:
                reason = f"a change in it is made up for by {', '.join(others)}"
            warnings.append(f"{unknown.name} cannot be identified: {reason}")
        elif edge and not unknown.may_be_zero:
            warnings.append(f"{unknown.name} ends at a bound, where its interval does not hold")
        low, high = max(value - half, unknown.low), min(value + half, unknown.high)
        found[unknown.name] = Estimate(
            float(value), float(low), float(high), unknown.unit, not too_wide
        )
    return found, warnings


def pattern_warning(name: str, residuals: Array, scale: float) -> list[str]:
    """Warn of autocorrelated residuals: a model error that the intervals do not cover."""
    power = float(residuals @ residuals)
    if len(residuals) < 10 or power < len(residuals) * (1e-4 * scale) ** 2:
        return []
    autocorrelation = float(residuals[1:] @ residuals[:-1]) / power
    if autocorrelation < max(0.4, 2.5 / np.sqrt(len(residuals))):
        return []
    return [
        f"the residuals of {name} follow a pattern (autocorrelation {autocorrelation:.2f}): the "
        "model misses something or the noise is filtered, so the intervals are too narrow"
    ]
