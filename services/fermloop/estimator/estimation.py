"""The one wrapper around an estimator, in a simulation, on a plant and in a replay."""

import math
from collections.abc import Sequence

from fermloop.core.algorithm import algorithm_error, parameters_of, state_of
from fermloop.core.component import Changes, Interface, LocalComponent, State
from fermloop.core.errors import RunError, under
from fermloop.core.ticks import HOUR
from fermloop.estimator.estimator import ESTIMATORS
from fermloop.scenario.setups import EstimatorSetup


class Estimation(LocalComponent):
    """An estimator as a component.

    An estimate that is not finite becomes NaN, since a real scale can show zero for a while.
    """

    def __init__(self, setup: EstimatorSetup) -> None:
        section = setup.estimator
        assert section is not None
        with under("estimator"):
            built = ESTIMATORS.build(section.kind, section.parameters, setup.seed, setup.folder)
        self._estimator = built
        ports = tuple(port.within("estimator", gaps=True) for port in built.outputs)
        self._width = len(ports)
        self.interface = Interface(tuple(built.inputs), ports, {"parameters": parameters_of(built)})

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        try:
            values = [*self._estimator.update(tick / HOUR, [*inputs])]
            if not math.isfinite(sum(values)):
                values = [value if math.isfinite(value) else math.nan for value in values]
        except Exception as error:
            raise algorithm_error(self._estimator, error) from error
        if len(values) != self._width:
            raise RunError(f"{type(self._estimator).__name__}.update does not match its outputs")
        return values

    def save(self) -> State:
        return state_of(self._estimator)

    def restore(self, state: State) -> None:
        self._estimator.restore(state)

    def close(self) -> None:
        self._estimator.close()
