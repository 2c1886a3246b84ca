"""The PID law, in parallel or standard form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from fermloop.controller.law import Law, Sample
from fermloop.core.errors import InputError
from fermloop.core.linear import lag
from fermloop.core.values import Hours, NonNegative, Positive


@dataclass
class Pid(Law):
    """PID with a filtered derivative and setpoint weighting.

    u = kp·(b·r − y) + ki·∫e dt + kd·N·s/(s + N) applied to e or −y, where b is
    ``setpoint_weight`` and N is ``filter`` in 1/h. The standard form has ki = kp/ti and
    kd = kp·td.
    """

    kp: float
    ki: float | None = None
    kd: float | None = None
    ti: Annotated[Hours, Field(gt=0)] | None = None
    td: Annotated[Hours, Field(ge=0)] | None = None
    form: Literal["parallel", "standard"] | None = None
    filter: Positive | None = None
    derivative_on: Literal["measurement", "error"] = "measurement"
    setpoint_weight: NonNegative = 1.0

    def __post_init__(self) -> None:
        parallel = [name for name in ("ki", "kd") if getattr(self, name) is not None]
        standard = [name for name in ("ti", "td") if getattr(self, name) is not None]
        self.form = self.form or ("standard" if standard else "parallel")
        if misplaced := (parallel if self.form == "standard" else standard):
            hint = "Give kp, ki and kd, or else kp, ti and td."
            raise InputError(f"is not part of the {self.form} form", hint, key=(misplaced[0],))
        self.ki = self.kp / self.ti if self.ti else self.ki or 0.0
        self.kd = self.kp * self.td if self.td else self.kd or 0.0
        if self.kd and self.filter is None:
            if not self.kp:
                raise InputError("is missing", "Without kp it has no default.", key=("filter",))
            self.filter = 10 * abs(self.kp / self.kd)
        self.integral = self.watched = self.filtered = 0.0

    def track(self, sample: Sample) -> float:
        self.watched = self.filtered = self._derivative_input(sample)
        self.integral = sample.output - self._proportional(sample)
        return sample.output

    def update(self, sample: Sample) -> float:
        output = self._proportional(sample) + self.integral
        if self.kd and self.filter:
            now = self._derivative_input(sample)
            self.filtered = lag(self.filtered, self.watched, now, sample.dt * self.filter)
            self.watched = now
            output += self.kd * self.filter * (now - self.filtered)
        if sample.overridden and self.kp:
            return output  # the external reset has moved the integral
        change = sample.room((self.ki or 0.0) * sample.error * sample.dt, output)
        self.integral += change
        return output + change

    def external_reset(self, sample: Sample, share: float) -> None:
        if self.ki:
            at_rest = self.kp * (self.setpoint_weight - 1) * sample.setpoint
            self.integral += share * (sample.applied - at_rest - self.integral)

    def external_reset_time(self) -> float | None:
        return abs(self.kp / self.ki) if self.kp and self.ki else None

    def change_gains(self, gains: Sequence[float], last: Sample) -> None:
        """Take new kp, ki and kd, such that they give the same output for the last sample."""
        if not self.kd:  # the filter is not updated while kd is zero
            self.watched = self.filtered = self._derivative_input(last)
        slope = (self.filter or 0.0) * (self.watched - self.filtered)
        before = self._proportional(last) + (self.kd or 0.0) * slope
        self.kp, self.ki, self.kd = gains
        self.integral += before - self._proportional(last) - gains[2] * slope

    def _proportional(self, sample: Sample) -> float:
        return self.kp * (self.setpoint_weight * sample.setpoint - sample.measurement)

    def _derivative_input(self, sample: Sample) -> float:
        return sample.error if self.derivative_on == "error" else -sample.measurement


KIND = Pid
