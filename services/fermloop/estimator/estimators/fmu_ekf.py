"""An extended Kalman filter for the states and chosen parameters of any Model Exchange FMU."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Field

from fermloop.core.component import Port, State
from fermloop.core.errors import InputError
from fermloop.core.values import Hours, NonNegative, Plain, Positive, Section
from fermloop.estimator.estimator import Estimator

_INSTANT = 1e-9


class Measurement(Section):
    """A signal, the standard deviation of its noise, and the age of a sample on arrival."""

    signal: str
    noise: Positive
    delay: Annotated[Hours, Field(ge=0)] = 0.0


@dataclass
class FmuKalman(Estimator):
    """The states and chosen parameters of any Model Exchange FMU, from the sensors.

    ``measurements`` and ``signals`` map the FMU's variables and inputs to signals. ``estimate``
    lists the parameters that are filtered too. ``error`` and ``drift`` are standard deviations by
    name: of the start value, and of the unmodelled change in one hour. A late sample corrects the
    filter as it was when the sample was taken, and the steps since are computed again.
    """

    fmu: str
    measurements: Annotated[dict[str, Measurement], Field(min_length=1)]
    signals: dict[str, str] = field(default_factory=dict)
    estimate: list[str] = field(default_factory=list)
    derived: list[str] = field(default_factory=list)
    error: dict[str, NonNegative] = field(default_factory=dict)
    drift: dict[str, NonNegative] = field(default_factory=dict)
    max_step: Annotated[Hours, Field(gt=0)] = 0.05
    parameters: dict[str, Plain] = field(default_factory=dict)
    time_unit: Literal["s", "min", "h", "d"] = "s"

    def __post_init__(self) -> None:
        # Listing the estimators must not load fmpy.
        from fermloop.estimator.filter_model import FilterModel

        if both := [name for name in self.estimate if name in self.signals]:
            raise InputError(f"'{both[0]}' is under 'signals' too", "Keep one.", key=("estimate",))
        names = {
            key: list(getattr(self, key))
            for key in ("measurements", "signals", "estimate", "derived")
        }
        self._model = model = FilterModel(
            self.fmu, self.parameters, self.time_unit, names, self.error, self.drift
        )
        sensors = [measurement.signal for measurement in self.measurements.values()]
        self.inputs = (*sensors, *(f"{name}.age" for name in sensors), *self.signals.values())
        self.outputs = [*model.ports, *model.derived_ports]
        self.outputs += [
            Port(f"{p.name}_sd", p.unit, f"Standard deviation of {p.name}") for p in model.ports
        ]
        self._held = [model.nominal(name) for name in self.signals]
        self._history: list[dict[str, Any]] = []
        """Each step within the longest delay: its time, inputs, samples and prior belief."""

    def update(self, time: float, signals: Sequence[float]) -> Sequence[float]:
        count, history, model = len(self.measurements), self._history, self._model
        # An input without a good value is taken to stand where it stood.
        pairs = zip(signals[2 * count :], self._held, strict=True)
        self._held = [now if math.isfinite(now) else before for now, before in pairs]
        history.append({"time": time, "inputs": self._held, "samples": [], "prior": model.start})
        first = max(len(history) - 2, 0)
        for index, measurement in enumerate(self.measurements.values()):
            if math.isfinite(signals[index]) and signals[count + index] == 0:
                taken = time - measurement.delay
                place = min(range(len(history)), key=lambda k: abs(history[k]["time"] - taken))
                history[place]["samples"].append([index, signals[index], measurement.noise])
                first = min(first, place)
        belief = model.corrected(history[first])
        for before, step in zip(history[first:], history[first + 1 :], strict=False):
            step["prior"] = model.predicted(belief, step, before["time"], self.max_step)
            belief = model.corrected(step)
        oldest = time - max(measurement.delay for measurement in self.measurements.values())
        while len(history) > 1 and history[1]["time"] <= oldest + _INSTANT:
            del history[0]
        return model.report(belief, history[-1])

    def save(self) -> State:
        steps = [{**step, "samples": list(step["samples"])} for step in self._history]
        return {"held": self._held, "history": steps}

    def restore(self, state: State) -> None:
        self._held = state["held"]
        self._history = [{**step, "samples": list(step["samples"])} for step in state["history"]]

    def close(self) -> None:
        self._model.close()


KIND = FmuKalman
