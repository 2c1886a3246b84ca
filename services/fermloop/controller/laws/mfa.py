"""The model-free adaptive law of Galvanauskas, Simutis and Vaitkus 2019, equations 26 to 34."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from fermloop.controller.law import Law, Sample
from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.core.streams import random_stream
from fermloop.core.values import NonNegative, Whole


@dataclass
class ModelFreeAdaptive(Law):
    """A small neural network that learns on line, with no model of the plant.

    u = gain·(Σ h_j·q_j + e). q_0 = 1 is the bias node; the others are sigmoids of the last
    ``hidden`` + 1 errors. The weights learn once a step at the rate ``eta``. A negative
    gain suits a plant whose output falls as its input rises.
    """

    gain: float = 0.4
    eta: NonNegative = 1.5
    hidden: Annotated[Whole, Field(ge=1, le=20)] = 1

    def __post_init__(self) -> None:
        if self.gain == 0:
            raise InputError("cannot be zero", "Give it the plant's sign.", key=("gain",))
        taps, nodes = range(self.hidden + 1), range(1, self.hidden + 1)
        self.outputs = [Port(f"h{j}", description="Output weight") for j in taps]
        self.outputs += [Port(f"w{i}_{j}", description="Input weight") for j in nodes for i in taps]
        self.errors: list[float] = []
        self.h: list[float] = []
        self.w: list[list[float]] = []

    def track(self, sample: Sample) -> float:
        taps = range(self.hidden + 1)
        if not self.h:
            draw = random_stream(self.seed, "controller.mfa").random
            self.h = [draw() - 0.5 for _ in taps]
            self.w = [[draw() - 0.5 for _ in taps] for _ in range(self.hidden)]
        self.errors = [sample.error for _ in taps]
        self.h[0] += (sample.output - self._output(self._nodes())) / self.gain
        return sample.output

    def update(self, sample: Sample) -> float:
        self.errors = [sample.error, *self.errors[:-1]]
        q = self._nodes()
        output = self._output(q)
        if sample.overridden:
            return output  # the error says nothing about the weights
        rate = self.eta * abs(self.gain) * sample.error
        # Learn only as far as the output can follow.
        reach = self.gain * math.fsum(node * node for node in q)
        rate = sample.room(rate * reach, output) / reach
        total = math.fsum(self.h)
        for weights, node in zip(self.w, q[1:], strict=True):
            slope = rate * node * (1 - node) * total
            weights[:] = [w + slope * e for w, e in zip(weights, self.errors, strict=True)]
        self.h = [h + rate * node for h, node in zip(self.h, q, strict=True)]
        return output

    def external_reset(self, sample: Sample, share: float) -> None:
        self.h[0] += share * ((sample.applied - sample.output) / self.gain + sample.error)

    def report(self) -> Sequence[float]:
        return [*self.h, *(weight for weights in self.w for weight in weights)]

    def _nodes(self) -> list[float]:
        sums = (math.fsum(w * e for w, e in zip(ws, self.errors, strict=True)) for ws in self.w)
        # The sigmoid, in the form that cannot overflow.
        return [1.0, *(0.5 + 0.5 * math.tanh(p / 2) for p in sums)]

    def _output(self, q: list[float]) -> float:
        network = math.fsum(h * node for h, node in zip(self.h, q, strict=True))
        return self.gain * (network + self.errors[0])


KIND = ModelFreeAdaptive
