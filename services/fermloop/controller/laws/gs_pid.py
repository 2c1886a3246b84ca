"""The PID law with a gain table."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from fermloop.controller.law import Law, Sample
from fermloop.controller.laws.pid import Pid
from fermloop.core.component import Port, State
from fermloop.core.errors import InputError, under
from fermloop.core.values import Hours, NonNegative, Number, Positive, Section


class GainRow(Section):
    """The gains for the operating point where the scheduling signal is ``at``."""

    at: Number
    kp: Number
    ki: Number | None = None
    kd: Number | None = None
    ti: Annotated[Hours, Field(gt=0)] | None = None
    td: Annotated[Hours, Field(ge=0)] | None = None


@dataclass
class GainScheduledPid(Law):
    """PID whose gains come from a table over the setpoint or another signal.

    The nearest row applies, and is left once the signal is ``hysteresis``/2 past the
    midpoint to its neighbour. With ``interpolate``, kp, ki and kd are linear between rows.
    The integral takes up each change of gains, so that it makes no bump.
    """

    table: Annotated[list[GainRow], Field(min_length=1)]
    signal: str = "setpoint"
    interpolate: bool = False
    hysteresis: NonNegative = 0.0
    filter: Positive | None = None
    derivative_on: Literal["measurement", "error"] = "measurement"
    setpoint_weight: NonNegative = 1.0

    outputs = (
        Port("kp", description="Proportional gain"),
        Port("ki", description="Integral gain"),
        Port("kd", description="Derivative gain"),
    )

    def __post_init__(self) -> None:
        self.inputs = () if self.signal == "setpoint" else (self.signal,)
        self._points = [row.at for row in self.table]
        pids = []
        for index, row in enumerate(self.table):
            with under("table", index):
                if index and row.at <= self._points[index - 1]:
                    raise InputError("is not above the row before", "Sort the rows.", key=("at",))
                pids.append(Pid(**row.model_dump(exclude={"at"}), filter=self.filter))
        self._check_hysteresis()
        self._rows = [[pid.kp, pid.ki or 0.0, pid.kd or 0.0] for pid in pids]
        self._borders = [(low + high) / 2 for low, high in pairwise(self._points)]
        # One filter serves all rows, so that its state means the same in each.
        self.filter = min((pid.filter for pid in pids if pid.filter), default=None)
        self._pid = Pid(
            0.0,
            filter=self.filter,
            derivative_on=self.derivative_on,
            setpoint_weight=self.setpoint_weight,
        )
        self._row: int | None = None
        self._last = [0.0, 0.0]

    def gains(self, value: float) -> list[float]:
        """kp, ki and kd for this value of the scheduling signal."""
        if self.interpolate:
            above = bisect_right(self._points, value)
            if above in (0, len(self._points)):
                return self._rows[max(above - 1, 0)]
            low, high = self._points[above - 1 : above + 1]
            share = (value - low) / (high - low)
            ends = zip(*self._rows[above - 1 : above + 1], strict=True)
            return [a + share * (b - a) for a, b in ends]
        reach = self.hysteresis / 2
        lowest = bisect_right(self._borders, value - reach)
        highest = bisect_right(self._borders, value + reach)
        if self._row is None or not lowest <= self._row <= highest:
            self._row = bisect_right(self._borders, value)
        return self._rows[self._row]

    def track(self, sample: Sample) -> float:
        self._use(self._scheduled(sample))
        self._last = [sample.setpoint, sample.measurement]
        return self._pid.track(sample)

    def update(self, sample: Sample) -> float:
        if (gains := self._scheduled(sample)) != self.report():
            setpoint, measurement = self._last
            last = Sample(setpoint=setpoint, measurement=measurement, error=setpoint - measurement)
            self._pid.change_gains(gains, last)
        self._last = [sample.setpoint, sample.measurement]
        return self._pid.update(sample)

    def external_reset(self, sample: Sample, share: float) -> None:
        self._pid.external_reset(sample, share)

    def external_reset_time(self) -> float | None:
        return self._pid.external_reset_time()

    def report(self) -> Sequence[float]:
        return [self._pid.kp, self._pid.ki or 0.0, self._pid.kd or 0.0]

    def save(self) -> State:
        return [self._pid.save(), self.report(), self._row, list(self._last)]

    def restore(self, state: State) -> None:
        pid, gains, self._row, self._last = state
        self._pid.restore(pid)
        self._use(gains)

    def _scheduled(self, sample: Sample) -> list[float]:
        return self.gains(sample.signals[0] if self.inputs else sample.setpoint)

    def _use(self, gains: Sequence[float]) -> None:
        self._pid.kp, self._pid.ki, self._pid.kd = gains

    def _check_hysteresis(self) -> None:
        gap = min((high - low for low, high in pairwise(self._points)), default=None)
        if self.hysteresis and self.interpolate:
            cause = "applies to a switched table only"
            raise InputError(cause, "Remove it, or remove interpolate.", key=("hysteresis",))
        if gap is not None and self.hysteresis >= gap:
            cause = "is so wide that a row would not be in force at its own point"
            raise InputError(cause, f"Keep it below {gap:g}.", key=("hysteresis",))


KIND = GainScheduledPid
