"""Sensors, and the estimator that sees nothing but them."""

import math
from collections.abc import Sequence

from fermloop.core.algorithm import blame, saved
from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.errors import InputError, RunError, suggest, under
from fermloop.core.ticks import HOUR
from fermloop.estimator.estimator import ESTIMATORS, Estimator
from fermloop.estimator.sensor import Sensor
from fermloop.scenario.setups import EstimatorSetup


class Instruments:
    def __init__(self, setup: EstimatorSetup) -> None:
        specs = {f"sensor.{name}": spec for name, spec in setup.sensors.items()}
        self._sensors = {name: Sensor(name, spec, setup.seed) for name, spec in specs.items()}
        self._reads = [sensor.read for sensor in self._sensors.values()]
        self._estimator: Estimator | None = None
        self._wiring: list[int] = []
        ports = [
            Port(name, description=f"Measured {spec.source}", unit_of=spec.source, gaps=True)
            for name, spec in specs.items()
        ]
        if section := setup.estimator:
            with under("estimator"):
                estimator = ESTIMATORS.build(
                    section.kind, section.parameters, setup.seed, setup.folder
                )
                for name in estimator.inputs:
                    if name not in specs:
                        hint = suggest(name, specs) if specs else "Add it under 'sensors'."
                        raise InputError(f"it reads '{name}', and there is no such sensor", hint)
                    self._wiring.append(list(specs).index(name))
            self._estimator = estimator
            ports += [port.within("estimator", gaps=True) for port in estimator.outputs]
        self._width = len(ports)
        self.interface = Interface(tuple(spec.source for spec in specs.values()), tuple(ports))

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if changes:
            for name, effects in changes.items():
                self._sensors[name].tap.effects = effects
        values = [read(tick, value) for read, value in zip(self._reads, inputs, strict=True)]
        if self._estimator:
            try:
                values += self._estimator.update(tick / HOUR, [values[i] for i in self._wiring])
            except Exception as error:
                raise blame(self._estimator, error) from error
            if math.isnan(sum(values)):
                self._refuse_divergence(values)
            if len(values) != self._width:
                raise RunError(
                    f"{type(self._estimator).__name__}.update does not match its outputs"
                )
        return values

    def check(self, changes: Changes) -> None:
        for name in changes:
            if name not in self._sensors:
                raise InputError("no such sensor", suggest(name, self._sensors))

    def save(self) -> State:
        estimator = saved(self._estimator) if self._estimator else {}
        sensors = {name: sensor.save() for name, sensor in self._sensors.items()}
        return None if estimator is None else {"sensors": sensors, "estimator": estimator}

    def restore(self, state: State) -> None:
        for name, sensor in self._sensors.items():
            sensor.restore(state["sensors"][name])
        if self._estimator:
            self._estimator.restore(state["estimator"])

    def close(self) -> None:
        if self._estimator:
            self._estimator.close()

    def _refuse_divergence(self, values: list[float]) -> None:
        """NaN passes as a gap only while a sensor has one, or a fault is on."""
        readings = values[: len(self._reads)]
        if math.isnan(sum(readings)) or any(s.tap.effects for s in self._sensors.values()):
            return
        ports = zip(self.interface.outputs, values, strict=False)
        name = next((port.name for port, value in ports if not math.isfinite(value)), "an estimate")
        raise RunError(f"{name} is not finite, although every sensor has a value")
