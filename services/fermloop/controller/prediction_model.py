"""A predictive controller's own FMU, started anew from the present state for each prediction."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.core.shooting import Rewindable, Simulator
from fermloop.core.ticks import UNITS
from fermloop.fmi.archive import open_fmu
from fermloop.fmi.simulation import FmuSimulation, simulate
from fermloop.fmi.variables import start_values


class PredictionModel:
    """The state is set through start values, which any FMU that has them accepts."""

    def __init__(
        self,
        path: str,
        parameters: Mapping[str, Any],
        time_unit: str,
        tolerance: float | None,
        manipulate: Sequence[str],
        signals: Mapping[str, str],
        reads: Mapping[str, Key],
    ) -> None:
        """``reads`` are the variables to predict, each with the key that asks for it."""
        with under("fmu"):
            self._fmu = fmu = open_fmu(path)
        with under("parameters"):
            self._start = start_values(fmu.variables, parameters)
        self._writes, self._reads = list(manipulate), list(reads)
        self._time_unit, self._tolerance = UNITS[time_unit], tolerance
        inputs = [variable.name for variable in fmu.having("input")]
        for name in manipulate:
            if name not in inputs:
                cause = f"'{name}' is not an input of the FMU"
                raise InputError(cause, suggest(name, inputs), key=("manipulate",))
        for name, key in {**reads, **{name: ("signals", name) for name in signals}}.items():
            if name not in fmu.variables or not fmu.variables[name].numeric:
                cause = f"the FMU has no variable '{name}'"
                raise InputError(cause, suggest(name, fmu.variables), key=key)
        sources = {name: f"estimator.{name}" for name in fmu.states if name not in signals}
        sources |= signals
        if not sources:
            hint = "Map the start value of each state to a signal, as in {x0: estimator.x}."
            raise InputError("the FMU does not list its states", hint, key=("signals",))
        self._targets = [self._start_variable(name) for name in sources]
        self.signals = tuple(sources.values())
        with under("fmu"):
            self._simulate(self._start).close()

    @contextmanager
    def starting_at(
        self, signals: Sequence[float], outputs: Sequence[float], gain: float
    ) -> Iterator[Simulator]:
        """A simulator at tick 0, whose first input gets ``gain`` times the value given to it."""
        start = {**self._start, **dict(zip(self._writes, outputs, strict=True))}
        for variable, value in zip(self._targets, signals, strict=True):
            # Noise can take an estimate a little beyond its range.
            value = value if variable.low is None else max(value, variable.low)
            start[variable.name] = value if variable.high is None else min(value, variable.high)
        with closing(Rewindable(lambda: self._simulate(start))) as simulator:
            yield simulator if gain == 1 else _WithGain(simulator, gain)

    def _simulate(self, start: Mapping[str, Any]) -> FmuSimulation:
        return simulate(
            self._fmu,
            start,
            self._writes,
            self._reads,
            time_unit=self._time_unit,
            tolerance=self._tolerance,
        )

    def _start_variable(self, name: str) -> Any:
        """The variable itself, or the parameter that holds its start value."""
        variables = self._fmu.variables
        for candidate in (name, f"{name}0", f"{name}_0", f"{name}_start"):
            if candidate in variables and variables[candidate].settable:
                return variables[candidate]
        cause = f"the FMU's '{name}' cannot be set, so no prediction can start from the present"
        hint = f"Export it with a start value, or with a parameter {name}0 or {name}_start."
        raise InputError(cause, hint, key=("fmu",))


class _WithGain:
    def __init__(self, simulator: Simulator, gain: float) -> None:
        self._simulator, self._gain = simulator, gain

    def step(self, tick: int, values: Sequence[float]) -> Sequence[float]:
        return self._simulator.step(tick, [self._gain * values[0], *values[1:]])

    def save(self) -> Any:
        return self._simulator.save()

    def restore(self, saved: Any, tick: int) -> None:
        self._simulator.restore(saved, tick)
