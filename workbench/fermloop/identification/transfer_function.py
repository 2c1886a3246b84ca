"""The transfer function of a step test, with its confidence intervals and a scenario."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.ticks import HOUR, SECOND, format_duration
from fermloop.core.values import validate
from fermloop.identification import uncertainty
from fermloop.identification.draft import round_step
from fermloop.identification.output_error import LinearFit, fit_transfer_function
from fermloop.identification.response import Array
from fermloop.identification.step_test import StepTest
from fermloop.identification.uncertainty import Estimate, Unknown
from fermloop.scenario.schema import FORMAT, Scenario


@dataclass
class Identification:
    """numerator(s) / denominator(s) · exp(−delay·s), from the highest power down, in hours."""

    numerator: list[float]
    denominator: list[float]
    delay: float
    parameters: dict[str, Estimate]
    """b0, b1, ... of the numerator, a0, a1, ... of the denominator, delay and y_offset."""
    rmse: float
    fit_percent: float
    """100·(1 − |residuals| / |output − its mean|)."""
    scenario: Scenario = field(repr=False)
    """The model as the ``linear`` plant, with the step that was measured."""
    signals: dict[str, Array] = field(repr=False)
    """``time_h``, ``input``, ``measured``, ``model`` and ``residual``."""
    warnings: list[str]
    notes: list[str]
    folder: Path | None = None

    @property
    def gain(self) -> float:
        return self.numerator[-1] / self.denominator[-1] if self.denominator[-1] else np.inf

    @property
    def poles(self) -> list[complex]:
        return [complex(root) for root in np.sort_complex(np.roots(self.denominator))]

    @property
    def zeros(self) -> list[complex]:
        return [complex(root) for root in np.sort_complex(np.roots(self.numerator))]

    def summary(self) -> dict[str, Any]:
        """The content of ``identify.json``."""
        names = ("numerator", "denominator", "delay", "gain", "rmse", "fit_percent")
        return {name: getattr(self, name) for name in names} | {
            "poles": [[root.real, root.imag] for root in self.poles],
            "zeros": [[root.real, root.imag] for root in self.zeros],
            "parameters": {name: asdict(value) for name, value in self.parameters.items()},
            "warnings": self.warnings,
            "notes": self.notes,
        }


def identify_step_test(
    test: StepTest, order: int, zeros: int, delay: bool, source: str, notes: list[str]
) -> Identification:
    """``source`` is the name of the test's file, and ``notes`` are those from reading it."""
    model = fit_transfer_function(
        test.hours, test.jumps, test.outputs, order=order, zeros=zeros, delay=delay
    )
    fitted = model.output(test.jumps, test.hours)
    residuals = test.outputs - fitted
    parameters, warnings = _intervals(model, test, residuals, delay)
    return Identification(
        model.numerator.tolist(),
        model.denominator.tolist(),
        model.delay,
        parameters,
        rmse=float(np.sqrt(np.mean(residuals**2))),
        fit_percent=float(100 * (1 - residuals.std() / test.outputs.std())),
        scenario=_scenario(model, test, source),
        signals={"time_h": test.hours, "input": test.inputs(), "measured": test.outputs}
        | {"model": fitted, "residual": residuals},
        warnings=warnings + _warnings(model, test, residuals),
        notes=notes,
    )


def _intervals(
    model: LinearFit, test: StepTest, residuals: Array, delay: bool
) -> tuple[dict[str, Estimate], list[str]]:
    top, bottom = model.numerator[::-1], model.denominator[:0:-1]
    scale, span = float(np.ptp(test.outputs)), float(test.hours[-1] - test.jumps.times[0])
    unknowns = [Unknown(f"b{power}", value) for power, value in enumerate(top)]
    # Poles much slower than the test is long all look alike, an integrator among them.
    unknowns += [
        Unknown(f"a{power}", higher / span, may_be_zero=True)
        for power, higher in enumerate(model.denominator[-2::-1])
    ]
    unknowns += [Unknown("y_offset", scale, unit=test.output_unit, may_be_zero=True)]
    unknowns += [Unknown("delay", span / 10, 0, span, "h", may_be_zero=True)] * delay

    def output(values: Array) -> Array:
        b, a, rest = np.split(values, [len(top), len(top) + len(bottom)])
        varied = LinearFit(b[::-1], np.r_[1, a[::-1]], rest[1] if delay else 0.0, rest[0])
        return varied.output(test.jumps, test.hours)

    values = np.r_[top, bottom, model.offset, [model.delay] * delay]
    jacobian = uncertainty.sensitivities(output, unknowns, values)
    found, warnings = uncertainty.estimates(unknowns, values, jacobian, residuals, scales=scale)
    too_wide = [name for name, estimate in found.items() if not estimate.identifiable]
    if too_wide:
        warnings = [f"the data cannot identify {', '.join(too_wide)}: lower --order or --zeros"]
    return found, warnings


def _warnings(model: LinearFit, test: StepTest, residuals: Array) -> list[str]:
    found = uncertainty.pattern_warning("the output", residuals, float(np.ptp(test.outputs)))
    poles, span = np.roots(model.denominator), test.hours[-1] - test.jumps.times[0]
    if residuals.std() > test.outputs.std() / 2:
        found.append("the model explains little of the output: check the columns and the order")
    if poles.real.max() * span > 0.1:
        found.append("the model is unstable: if the process is not, lower --order")
    elif poles.real.max() * span > -2:
        found.append("the response has not settled when the test ends, so the gain is uncertain")
    return found


def _scenario(model: LinearFit, test: StepTest, source: str) -> Scenario:
    start = min(test.hours[0], test.jumps.times[0])
    span, inputs = test.hours[-1] - start, test.inputs()
    level = float(inputs[np.argmax(np.abs(inputs - test.before))])
    moved = test.jumps.times[np.argmax(np.abs(test.jumps.sizes))] - start
    at = format_duration(round(moved * HOUR / SECOND) * SECOND)
    reached = float(test.outputs[np.argmax(np.abs(test.outputs - model.offset))])
    quick = 0.2 / max(np.abs(np.roots(model.denominator)).max(), 1 / span)
    parameters = {
        "numerator": model.numerator.tolist(),
        "denominator": model.denominator.tolist(),
        "delay": model.delay,
        "u_offset": test.before,
        "y_offset": model.offset,
    }
    data = {
        "format": FORMAT,
        "description": f"Identified from {source}",
        "step": round_step(np.clip(quick, span / 20_000, span / 1_000)),
        "duration": format_duration(round(span * HOUR / 1_000) * 1_000),
        "plant": {"fmu": "linear", "parameters": parameters},
        "loop": {"measure": "plant.y", "actuate": "plant.u", "initial": test.before},
        "setpoint": {"0 h": model.offset} | {at: float(f"{reached:.6g}")},
        "controllers": {
            "manual": {"kind": "manual", "profile": {"0 h": test.before} | {at: level}}
        },
    }
    return validate(Scenario, data)
