"""The parts of a step that differ on a plant: its tags, and an estimator without sensors."""

import math
from collections.abc import Mapping, Sequence

from fermloop.core.algorithm import blame, saved
from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.errors import RunError, under
from fermloop.core.ticks import HOUR
from fermloop.estimator.estimator import ESTIMATORS
from fermloop.scenario.schema import Scenario


class ExternalInputs:
    """Puts values that come from outside into the row."""

    def __init__(self, ports: Sequence[Port], values: Mapping[str, float]) -> None:
        self.interface = Interface((), tuple(ports))
        self._values = values

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        return [self._values.get(port.name, math.nan) for port in self.interface.outputs]

    def check(self, changes: Changes) -> None:
        """No event reaches it."""

    def save(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """Keeps nothing."""

    def close(self) -> None:
        """Holds nothing."""


class Estimation:
    """An estimate that is not finite is a gap here: a real scale can show zero for a while."""

    def __init__(self, scenario: Scenario) -> None:
        section, folder = scenario.estimator, str(scenario.folder)
        assert section is not None
        with under("estimator"):
            built = ESTIMATORS.build(section.kind, section.parameters, scenario.seed, folder)
        self._estimator = built
        ports = tuple(port.within("estimator", gaps=True) for port in built.outputs)
        self.interface = Interface(tuple(built.inputs), ports)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        try:
            estimates = self._estimator.update(tick / HOUR, list(inputs))
            values = [float(value) if math.isfinite(value) else math.nan for value in estimates]
        except Exception as error:
            raise blame(self._estimator, error) from error
        if len(values) != len(self.interface.outputs):
            raise RunError(f"{type(self._estimator).__name__}.update does not match its outputs")
        return values

    def check(self, changes: Changes) -> None:
        """No event reaches it."""

    def save(self) -> State:
        return saved(self._estimator)

    def restore(self, state: State) -> None:
        self._estimator.restore(state)

    def close(self) -> None:
        self._estimator.close()
