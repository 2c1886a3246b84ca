"""The one wrapper around an estimator, in a simulation, on a plant and in a replay."""

import math
from collections.abc import Sequence

from fermloop.core.algorithm import algorithm_error, calling, parameters_of, storable_state_of
from fermloop.core.component import Changes, Component, Interface, LocalComponent, State
from fermloop.core.errors import RunError, under
from fermloop.core.sample_age import with_sample_ages
from fermloop.core.ticks import HOUR
from fermloop.core.values import validate
from fermloop.estimator.estimator import ESTIMATORS
from fermloop.estimator.offgas import OffgasBalance
from fermloop.scenario.offgas import OffgasSection
from fermloop.scenario.setups import EstimatorSetup


def estimation_of(setup: EstimatorSetup) -> Component:
    """The off-gas balance and then the estimator, as far as the scenario has them."""
    parts: list[Component] = []
    if setup.offgas:
        parts.append(OffgasBalance(validate(OffgasSection, setup.offgas)))
    if setup.estimator:
        parts.append(with_sample_ages(Estimation(setup), setup.sensors))
    return parts[0] if len(parts) == 1 else _Series(*parts)


class _Series(LocalComponent):
    """Two components as one. The second can read what the first puts out."""

    def __init__(self, first: Component, second: Component) -> None:
        self._first, self._second = first, second
        made = [port.name for port in first.interface.outputs]
        outside = [name for name in second.interface.inputs if name not in made]
        inputs = (*first.interface.inputs, *outside)
        self._count = len(first.interface.inputs)
        self._wiring = [[*inputs, *made].index(name) for name in second.interface.inputs]
        outputs = (*first.interface.outputs, *second.interface.outputs)
        self.interface = Interface(inputs, outputs, second.interface.about)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        made = self._first.step(tick, inputs[: self._count], changes)
        known = [*inputs, *made]
        return [*made, *self._second.step(tick, [known[i] for i in self._wiring], changes)]

    def save(self) -> State:
        second = self._second.save()
        return None if second is None else [self._first.save(), second]

    def restore(self, state: State) -> None:
        self._first.restore(state[0])
        self._second.restore(state[1])

    def close(self) -> None:
        self._second.close()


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
            values = [*map(float, self._estimator.update(tick / HOUR, [*inputs]))]
            if not math.isfinite(sum(values)):
                values = [value if math.isfinite(value) else math.nan for value in values]
        except (Exception, SystemExit) as error:
            raise algorithm_error(self._estimator, error) from error
        if len(values) != self._width:
            raise RunError(f"{type(self._estimator).__name__}.update does not match its outputs")
        return values

    def save(self) -> State:
        return storable_state_of(self._estimator)

    def restore(self, state: State) -> None:
        with calling(self._estimator):
            self._estimator.restore(state)

    def close(self) -> None:
        with calling(self._estimator):
            self._estimator.close()
