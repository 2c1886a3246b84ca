"""Simulated sensors, and the estimator that reads them."""

import math
from collections.abc import Sequence

from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.errors import InputError, RunError, suggest
from fermloop.estimator.estimation import estimation_of
from fermloop.estimator.offgas import CER, OUR, RQ
from fermloop.estimator.sensor import Sensor
from fermloop.scenario.setups import EstimatorSetup


class Instruments:
    """The estimator service of a simulation: it measures the plant, and then estimates."""

    def __init__(self, setup: EstimatorSetup) -> None:
        specs = {f"sensor.{name}": spec for name, spec in setup.sensors.items()}
        self._sensors = {name: Sensor(name, spec, setup.seed) for name, spec in specs.items()}
        self._reads = list(enumerate(sensor.read for sensor in self._sensors.values()))
        self._estimator = estimation_of(setup) if setup.estimator or setup.offgas else None
        self._wiring: list[int] = []
        ports = [
            Port(name, description=f"Measured {spec.source}", unit_of=spec.source, gaps=True)
            for name, spec in specs.items()
        ]
        commands: list[str] = []
        if self._estimator:
            reads = self._estimator.interface.inputs
            # What the loops have commanded is known on any plant, unlike the true signals.
            commands = [
                n
                for n in reads
                if n.partition(".")[0] not in ("sensor", "plant", "estimator") and "." in n
            ]
            known = [*specs, *commands]
            for name in reads:
                if name not in known:
                    self._estimator.close()
                    cause = f"it reads '{name}', and there is no such sensor"
                    hint = suggest(name, specs) if specs else "Add it under 'sensors'."
                    keys = [("offgas", k) for k, v in (setup.offgas or {}).items() if v == name]
                    raise InputError(cause, hint, key=keys[0] if keys else ("estimator",))
                self._wiring.append(known.index(name))
            ports += self._estimator.interface.outputs
        self._reads_commands = bool(commands)
        self.interface = Interface(
            (*(spec.source for spec in specs.values()), *commands), tuple(ports)
        )

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if changes:
            for name, effects in changes.items():
                self._sensors[name].faults.effects = effects
        values = [read(tick, inputs[index]) for index, read in self._reads]
        if self._estimator:
            known = [*values, *inputs[len(values) :]] if self._reads_commands else values
            values += self._estimator.step(tick, [known[i] for i in self._wiring], changes)
            if math.isnan(sum(values)):
                self._refuse_divergence(values)
        return values

    def check(self, changes: Changes) -> None:
        for name in changes:
            if name not in self._sensors:
                raise InputError("no such sensor", suggest(name, self._sensors))

    def save(self) -> State:
        estimator = self._estimator.save() if self._estimator else {}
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
        """A NaN estimate is an error unless a sensor has no value or a fault is active."""
        readings = values[: len(self._reads)]
        if math.isnan(sum(readings)) or any(s.faults.effects for s in self._sensors.values()):
            return
        for port, value in zip(self.interface.outputs, values, strict=True):
            # The quotient rightly has no value while no oxygen is taken up.
            if port != RQ and not math.isfinite(value):
                hint = ": are the fractions in per cent?" if port in (OUR, CER) else ""
                raise RunError(
                    f"{port.name} is not finite, although every sensor has a value{hint}"
                )
