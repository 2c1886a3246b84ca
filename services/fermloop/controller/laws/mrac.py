"""Model reference adaptive control: Ritonja 2021, equations 13 to 19, and the MIT rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from fermloop.controller.law import Law, Sample
from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.core.linear import TransferFunction
from fermloop.core.values import NonNegative, Number


@dataclass
class ModelReferenceAdaptive(Law):
    """Gains that adapt until the plant follows a reference model.

    u = bias + kp·e + K·r, where e = ym − y, K = Ki + gamma_p·e·W·r and
    dKi/dt = gamma·e·W·φ − sigma·Ki. W is the diagonal matrix of ``weights``.
    ``aspr`` has r = φ = (e, xm, um). ``mit`` has r = (um, −y), and φ is r through the model.

    The model's input um is the setpoint. Where the setpoint is a model's output already,
    ``command`` names that model's input, and ym is the setpoint.
    """

    model: TransferFunction
    gamma: float
    gamma_p: Number | None = None
    sigma: NonNegative = 0.0
    kp: float = 0.0
    weights: list[NonNegative] | None = None
    adaptation: Literal["aspr", "mit"] = "aspr"
    command: str | None = None

    def __post_init__(self) -> None:
        states = [f"kx{i + 1}" for i in range(len(self.model.rest()))]
        names = ["ke", *states, "ku"] if self.adaptation == "aspr" else ["ku", "ky"]
        if self.gamma_p is None:
            self.gamma_p = self.gamma if self.adaptation == "aspr" else 0.0
        self._check(names)
        self.inputs = (self.command,) if self.command else ()
        self.outputs = [Port("reference", description="Output of the model", unit_of="setpoint")]
        self.outputs += [Port(name, description="Adaptive gain") for name in names]
        self.integral = [0.0] * len(names)
        self.gains = [0.0] * len(names)
        self.bias = self.reference = 0.0
        self.states: list[list[float]] = []
        """The reference model's state for each of the inputs in ``held``."""
        self.held: list[float] = []
        self.time = 0.0

    def track(self, sample: Sample) -> float:
        # The reference model starts at the measurement, unless the setpoint is its output.
        if self.command and self.states and len(self.states[0]) == len(self.model.rest()):
            self._advance(sample)
        else:
            start = sample.setpoint if self.command else sample.measurement
            self.states = [self._steady_state(start), self._steady_state(sample.measurement)]
        error, regressor, _ = self._observe(sample)
        self.bias += sample.output - self._output(error, regressor)
        return sample.output

    def update(self, sample: Sample) -> float:
        self._advance(sample)
        error, regressor, sensitivity = self._observe(sample)
        if sample.overridden:
            return self._output(error, regressor)  # the error says nothing about the gains
        kept = math.exp(-self.sigma * sample.dt)
        span = -math.expm1(-self.sigma * sample.dt) / self.sigma if self.sigma else sample.dt
        self.integral = [kept * gain for gain in self.integral]
        output = self._output(error, regressor)
        changes = self._weighted(self.gamma * error * span, sensitivity)
        wanted = math.fsum(c * r for c, r in zip(changes, regressor, strict=True))
        # Adapt only as far as the output can follow.
        share = sample.room(wanted, output) / wanted if wanted else 1.0
        self.integral = [k + share * c for k, c in zip(self.integral, changes, strict=True)]
        return self._output(error, regressor)

    def external_reset(self, sample: Sample, share: float) -> None:
        error = self.reference - sample.measurement
        gain = self.kp + (self.gains[0] if self.adaptation == "aspr" else 0.0)
        self.bias += share * (sample.applied + gain * error - sample.output)

    def report(self) -> Sequence[float]:
        return [self.reference, *self.gains]

    def _advance(self, sample: Sample) -> None:
        # After bad data, more than one step has passed.
        gap = sample.time - self.time
        hours = gap if gap > 1.5 * sample.dt else sample.dt
        for index in range(2 if self.adaptation == "mit" else 1):
            self.states[index] = self.model.advance(self.states[index], self.held[index], hours)

    def _observe(self, sample: Sample) -> tuple[float, list[float], list[float]]:
        """Returns the error e, the regressor r and the sensitivity φ."""
        command = sample.signals[0] if self.command else sample.setpoint
        self.time, self.held = sample.time, [command, sample.measurement]
        response = self.model.output(self.states[0])
        self.reference = sample.setpoint if self.command else response
        error = self.reference - sample.measurement
        if self.adaptation == "mit":
            sensitivity = [response, -self.model.output(self.states[1])]
            return error, [command, -sample.measurement], sensitivity
        regressor = [error, *self.states[0], command]
        return error, regressor, regressor

    def _output(self, error: float, regressor: list[float]) -> float:
        proportional = self._weighted((self.gamma_p or 0.0) * error, regressor)
        self.gains = [slow + fast for slow, fast in zip(self.integral, proportional, strict=True)]
        terms = (gain * r for gain, r in zip(self.gains, regressor, strict=True))
        return self.bias + self.kp * error + math.fsum(terms)

    def _weighted(self, factor: float, vector: list[float]) -> list[float]:
        if self.weights is None:
            return [factor * value for value in vector]
        return [factor * w * value for w, value in zip(self.weights, vector, strict=True)]

    def _steady_state(self, output: float) -> list[float]:
        return [output / self.model.numerator[-1], *self.model.rest()[1:]]

    def _check(self, names: list[str]) -> None:
        if not self.model.numerator[-1] or not _is_stable(self.model.denominator):
            cause = "must be stable, with a static gain that is not zero"
            hint = "A lag of 2 h is {numerator: [1], denominator: [2, 1]}."
            raise InputError(cause, hint, key=("model",))
        if self.gamma_p and self.adaptation == "mit":
            raise InputError("is not part of the MIT rule", "Remove it.", key=("gamma_p",))
        for name in ("gamma_p", "kp"):
            if getattr(self, name) * self.gamma < 0:
                cause = f"{name} must have the same sign as gamma"
                raise InputError(cause, "Give both the plant's sign.", key=(name,))
        if self.weights is not None and len(self.weights) != len(names):
            hint = f"Give one for each of {', '.join(names)}."
            raise InputError(f"has {len(self.weights)} entries", hint, key=("weights",))


def _is_stable(polynomial: Sequence[float]) -> bool:
    """Routh's test."""
    rest = list(polynomial)
    while len(rest) > 1:
        if rest[0] * rest[1] <= 0:
            return False
        ratio, rest = rest[0] / rest[1], rest[1:]
        for index in range(1, len(rest) - 1, 2):
            rest[index] -= ratio * rest[index + 1]
    return True


KIND = ModelReferenceAdaptive
