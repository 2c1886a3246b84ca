"""What a control law is given, and what it must do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fermloop.core.algorithm import Algorithm, KindRegistry


@dataclass(slots=True)
class Output:
    """A further output of a law that has several. The fields mean what they do in ``Sample``."""

    name: str
    actuate: str
    """The plant input or the inner setpoint that it drives."""
    output: float
    low: float
    high: float
    applied: float
    limits: tuple[float, float]
    rate_limit: float | None


@dataclass(slots=True)
class Sample:
    """The loop at one instant. Times are in hours, and every number is good."""

    time: float = 0.0
    dt: float = 0.0
    """The time since the last sample."""
    setpoint: float = 0.0
    measurement: float = 0.0
    error: float = 0.0
    """Setpoint less measurement."""
    output: float = 0.0
    """The output in force."""
    low: float = 0.0
    high: float = 0.0
    """What the output can reach in this step, within its limits and its rate limit."""
    signals: Sequence[float] = ()
    """The values of the law's ``inputs``."""
    applied: float = 0.0
    """The part of the last output that took effect, behind a selector or above an inner loop."""
    overridden: bool = False
    """Whether ``applied`` differs from the last output."""
    further: Sequence[Output] = ()
    """The outputs that the loop lists under ``outputs``."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    rate_limit: float | None = None
    """The loop's own, for a law that plans further than one step. The rate is per hour."""

    def room(self, change: float, output: float) -> float:
        """As much of ``change`` as does not push ``output`` into a limit: the anti-windup."""
        if self.low <= output + change <= self.high:
            return change
        if change > 0:
            return min(change, max(self.high - output, 0.0))
        return max(change, min(self.low - output, 0.0))


class Law(Algorithm):
    """A control law. The controller around it applies limits, modes and bad-data handling."""

    feedback = True
    """False for a law that reads neither setpoint nor measurement."""
    several_outputs = False
    """True for a law whose ``update`` can return the first output and one for each further one."""
    wants_fallback = False
    """While this is true, the loop's fallback is put out. It needs a law with ``outputs``."""

    def update(self, sample: Sample) -> float | Sequence[float]:
        """The next output."""
        raise NotImplementedError(f"{type(self).__name__} has no update method")

    def track(self, sample: Sample) -> float | Sequence[float]:
        """Align the state so that control goes on from ``sample.output``, and return that.

        Called in place of ``update`` at the start, in manual, and on the first step after
        manual, bad data or new parameters.
        """
        return sample.output

    def external_reset(self, sample: Sample, share: float) -> None:
        """Move the state by ``share`` of the way to what was applied, so that it cannot wind up.

        Called before ``update`` while the loop is overridden, with the sample of the step before.
        """
        outputs: list[Sample | Output] = [sample, *sample.further]
        for each in outputs:
            each.output += share * (each.applied - each.output)
        self.track(sample)

    def external_reset_time(self) -> float | None:
        """The time constant of ``external_reset`` in hours, if the law has a natural one."""
        return None

    def report(self) -> Sequence[float]:
        """The values of the law's ``outputs``."""
        return ()


LAWS = KindRegistry(Law, "fermloop.controller.laws", "fermloop.laws")
