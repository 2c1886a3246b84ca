"""No feedback: the feed that an exponentially growing culture needs."""

import math
from dataclasses import dataclass

from fermloop.controller.law import Law, Sample
from fermloop.core.values import NonNegative, Positive

_MAX_EXPONENT = 500.0
"""Keeps the feed finite in a run of any length. It is at its high limit long before."""


@dataclass
class ExponentialFeed(Law):
    """Open-loop exponential feed for growth at the setpoint.

    feed = (r/y_xs + m)·``biomass``·exp(∫r dt)/s_f. The time counts from the start of ``phase``,
    or else from the start of the run.
    """

    biomass: Positive
    y_xs: Positive
    s_f: Positive
    m: NonNegative = 0.0
    phase: str | None = None

    feedback = False

    def __post_init__(self) -> None:
        self.inputs = ("setpoint", *([f"phase.{self.phase}"] if self.phase else []))
        self.hours = self.exponent = 0.0
        self.rate: float | None = None

    def update(self, sample: Sample) -> float:
        rate = max(sample.signals[0], 0.0)
        hours = sample.signals[1] if self.phase else sample.time
        # A law that joins a batch late takes the present setpoint for the time before.
        self.exponent += (rate if self.rate is None else self.rate) * (hours - self.hours)
        self.hours, self.rate = hours, rate
        biomass = self.biomass * math.exp(min(self.exponent, _MAX_EXPONENT))
        return (rate / self.y_xs + self.m) * biomass / self.s_f

    track = update

    def external_reset(self, sample: Sample, share: float) -> None:
        """The feed does not depend on what was applied, so nothing can wind up."""


KIND = ExponentialFeed
