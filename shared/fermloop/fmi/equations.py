"""An FMU as equations to evaluate at any state, through Model Exchange. Time is in hours."""

import ctypes
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import HOUR, SECOND
from fermloop.fmi import extensions
from fermloop.fmi.archive import MODEL_EXCHANGE, Fmu
from fermloop.fmi.exchange import derivative_getter, finish_event, start_continuous
from fermloop.fmi.instance import is_double
from fermloop.fmi.messages import as_run_errors
from fermloop.fmi.unpacking import unpack
from fermloop.fmi.variables import FmuVariable, Value, start_values
from fermloop.fmi.worker import host

Array = NDArray[np.float64]
Inputs = Mapping[str, float] | None


class StateSpace(NamedTuple):
    a: Array
    b: Array
    c: Array
    d: Array


class Equations:
    """dx/dt = f(x, u, t) and y = g(x, u, t) of an FMU, for given parameters and inputs.

    ``states`` are the variables in x, and ``start`` is x at time 0. ``dead_times`` has the
    hours by which inputs are delayed; the equations leave those delays out. Each call takes
    ``inputs`` (or tunable parameters) by name; those not named have their start values.

    Switches take the branch that belongs to the point, and neither a dose nor another jump
    moves x. ``inputs`` may also name ``discrete_states``. One that is not named has the value
    that it gets on a leap from the start to the point, whatever was evaluated before.
    """

    def __init__(
        self, fmu: Fmu, values: Mapping[str, Any] | None = None, *, time_unit: int = SECOND
    ) -> None:
        if MODEL_EXCHANGE not in fmu.interfaces:
            cause = f"{fmu.path.name} does not show its equations"
            raise InputError(cause, "Export it with Model Exchange.")
        fmu.check_time_unit(time_unit)
        self.fmu = fmu
        self._start = start_values(fmu.variables, values or {})
        self._per_hour = HOUR / time_unit
        self.discrete_states = fmu.discrete_states
        self.dead_times: dict[str, float] = {}
        for variable in fmu.variables.values():
            if variable.quantity.startswith(extensions.DEAD_TIME):
                for name in variable.quantity.removeprefix(extensions.DEAD_TIME).split():
                    self.dead_times[name] = self.nominal(variable.name)
                self._start[variable.name] = 0.0
        self._evaluator = host(_Evaluator, fmu, unpack(fmu, MODEL_EXCHANGE), self._start)
        self._initial: list[float] = self._evaluator.states()
        self._changed: set[str] = set()
        order = [v.name for v in fmu.variables.values() if v.quantity == extensions.ORDER]
        count = int(self._evaluator.values(self._initial, {}, 0.0, order)[0]) if order else None
        self.states: list[FmuVariable] = [fmu.variables[name] for name in fmu.states[:count]]
        self.start: Array = np.array(self._initial[:count])

    def nominal(self, name: str) -> float:
        """The value that an input or a parameter starts with."""
        return float(self._start.get(name, self._variable(name).start) or 0.0)

    def rates(self, x: ArrayLike, inputs: Inputs = None, hours: float = 0.0) -> Array:
        """dx/dt per hour."""
        rates = self._evaluator.rates(*self._arguments(x, inputs, hours))
        return np.array([rate * self._per_hour for rate in rates[: len(self.states)]])

    def values(
        self, names: Sequence[str], x: ArrayLike, inputs: Inputs = None, hours: float = 0.0
    ) -> Array:
        """The values of the named variables at this state."""
        known = [self._variable(name).name for name in names]
        return np.array(self._evaluator.values(*self._arguments(x, inputs, hours), known))

    def linearize(
        self,
        x: ArrayLike,
        inputs: Inputs = None,
        hours: float = 0.0,
        *,
        by: Sequence[str] = (),
        of: Sequence[str] = (),
    ) -> StateSpace:
        """Differentiate the rates and the variables ``of`` by x and by the inputs ``by``.

        It uses directional derivatives if the FMU has them, else central differences.
        """
        count = len(self.states)
        held = {name: self.nominal(name) for name in by} | dict(inputs or {})
        knowns = self.states + [self._variable(name) for name in by]
        rates = [self.fmu.variables[name] for name in self.fmu.derivatives[:count]]
        unknowns = rates + [self._variable(name) for name in of]
        exact = (
            self.fmu.interfaces[MODEL_EXCHANGE].directional_derivatives
            and all(map(is_double, knowns + unknowns))
            and all(v.causality == "input" for v in knowns[count:])
            and (self.fmu.exported_here or all(v.causality == "output" for v in unknowns[count:]))
        )
        if exact:
            references = [[v.reference for v in group] for group in (unknowns, knowns)]
            columns = self._evaluator.jacobian(*self._arguments(x, held, hours), *references)
            jacobian = np.array(columns).reshape(len(knowns), len(unknowns)).T
            jacobian[:count] *= self._per_hour
        else:
            jacobian = self._differences(np.asarray(x, float), held, hours, knowns, of)
        top, bottom = jacobian[:count], jacobian[count:]
        return StateSpace(top[:, :count], top[:, count:], bottom[:, :count], bottom[:, count:])

    def close(self) -> None:
        self._evaluator.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _variable(self, name: str) -> FmuVariable:
        if name not in self.fmu.variables or not self.fmu.variables[name].numeric:
            raise InputError(f"the FMU has no variable '{name}'", suggest(name, self.fmu.variables))
        return self.fmu.variables[name]

    def _arguments(
        self, x: ArrayLike, inputs: Inputs, hours: float
    ) -> tuple[list[float], dict[str, float], float]:
        state = np.asarray(x, float).ravel().tolist()
        if len(state) != len(self.states):
            raise InputError(f"the FMU has {len(self.states)} states, not {len(state)}")
        given = {name: float(value) for name, value in (inputs or {}).items()}
        for name in given.keys() - self._changed:
            if (variable := self._variable(name)).is_dose:
                del given[name]
            elif variable.changeable:
                self._changed.add(name)
            elif name not in self.discrete_states:
                raise InputError(f"'{name}' is neither an input nor a tunable parameter")
        held = {name: self.nominal(name) for name in sorted(self._changed - given.keys())}
        return state + self._initial[len(state) :], held | given, hours * self._per_hour

    def _differences(
        self,
        x: Array,
        held: dict[str, float],
        hours: float,
        knowns: list[FmuVariable],
        of: Sequence[str],
    ) -> Array:
        by = [variable.name for variable in knowns[len(x) :]]
        point = np.array([*x, *(held[name] for name in by)])

        def evaluate(index: int, value: float) -> Array:
            moved = point.copy()
            moved[index] = value
            at = moved[: len(x)], held | dict(zip(by, moved[len(x) :], strict=True)), hours
            return np.concatenate([self.rates(*at), self.values(of, *at)])

        jacobian = np.empty((len(x) + len(of), len(knowns)))
        for index, (variable, value) in enumerate(zip(knowns, point, strict=True)):
            step = 1e-5 * max(abs(value), 1e-3 * abs(variable.nominal or 1.0))
            at_low = variable.low is not None and value - step < variable.low
            at_high = variable.high is not None and value + step > variable.high
            ends = (value if at_low else value - step, value if at_high else value + step)
            change = evaluate(index, ends[1]) - evaluate(index, ends[0])
            jacobian[:, index] = change / ((ends[1] - ends[0]) or 1.0)
        return jacobian


class _Evaluator:
    """Makes the FMI calls for ``Equations``, and so may live in a worker process."""

    def __init__(self, fmu: Fmu, folder: Path, start: Mapping[str, Value]) -> None:
        self._instance, next_event = start_continuous(fmu, folder, start, None)
        self._has_events = bool(fmu.indicators or fmu.discrete_states or next_event < math.inf)
        # Events leave a memory, which would make a result depend on the calls before it.
        self._saved = self._instance.save() if self._has_events and fmu.exported_here else None
        self.warnings = self._instance.log.warnings
        self._vector: Any = (ctypes.c_double * len(fmu.states))()
        self._held: Mapping[str, float] = {}
        self._readers: dict[tuple[str, ...], Any] = {}

    def states(self) -> list[float]:
        with as_run_errors():
            self._instance.api.getContinuousStates(self._vector, len(self._vector))
        return list(self._vector)

    def rates(self, x: list[float], inputs: Mapping[str, float], time: float) -> list[float]:
        self._set_point(x, inputs, time)
        with as_run_errors():
            derivative_getter(self._instance)(self._vector, len(self._vector))
        return list(self._vector)

    def values(
        self, x: list[float], inputs: Mapping[str, float], time: float, names: list[str]
    ) -> list[float]:
        self._set_point(x, inputs, time)
        if (key := tuple(names)) not in self._readers:
            self._readers[key] = self._instance.reader(names)
        return list(self._readers[key]())

    def jacobian(
        self,
        x: list[float],
        inputs: Mapping[str, float],
        time: float,
        unknowns: list[int],
        knowns: list[int],
    ) -> list[list[float]]:
        self._set_point(x, inputs, time)
        with as_run_errors():
            derivative = self._instance.api.getDirectionalDerivative
            return [derivative(unknowns, [known], [1.0]) for known in knowns]

    def close(self) -> None:
        self._instance.close()

    def _set_point(self, x: list[float], inputs: Mapping[str, float], time: float) -> None:
        instance, api = self._instance, self._instance.api

        def place() -> None:
            self._vector[:] = x
            api.setTime(instance.fmu.start_time + time)
            api.setContinuousStates(self._vector, len(x))

        instance.limit_logging()
        if self._saved:
            instance.restore(self._saved)
        with as_run_errors():
            place()
            if inputs == self._held and not self._has_events:
                return
            # Branches switch only in an event. The first may make states jump, and the second
            # then gives the branches of the point itself.
            for _ in range(2 if self._has_events else 1):
                api.enterEventMode()
                self._held = {}
                instance.set(inputs)
                finish_event(instance)
                self._held = inputs
                place()
