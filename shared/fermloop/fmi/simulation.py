"""Steps an FMU through time, whichever interface it has."""

import ctypes
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from fermloop.core.errors import RunError
from fermloop.core.ticks import SECOND
from fermloop.fmi.archive import CO_SIMULATION, Fmu
from fermloop.fmi.instance import WARNING, Instance, call_error, is_double
from fermloop.fmi.unpacking import unpack
from fermloop.fmi.variables import Value
from fermloop.fmi.worker import host


class FmuSimulation(Protocol):
    """An FMU at tick 0, ready to step. Its methods raise ``RunError``."""

    def step(self, tick: int, values: Sequence[float]) -> list[float]:
        """Set the ``writes`` to ``values``, hold them until ``tick``, and return the ``reads``."""

    def change(self, values: Mapping[str, float]) -> list[float]:
        """Set inputs or tunable parameters at the present tick, and return the ``reads``."""

    def save(self) -> bytes | None:
        """The serialised state, or None if a restored FMU would not continue identically."""

    def restore(self, saved: bytes, tick: int) -> None: ...

    def close(self) -> None: ...


def simulate(
    fmu: Fmu,
    start: Mapping[str, Value],
    writes: Sequence[str],
    reads: Sequence[str],
    *,
    time_unit: int = SECOND,
    interface: str | None = None,
    tolerance: float | None = None,
) -> FmuSimulation:
    """Start an FMU with ``start`` from ``start_values``. Its time unit is ``time_unit`` ticks."""
    interface = fmu.interface(interface)
    kind: type[FmuSimulation] = CoSimulation
    if interface != CO_SIMULATION:
        from fermloop.fmi.exchange import ModelExchange

        kind = ModelExchange
    tolerance = tolerance or fmu.experiment.get("tolerance") or None
    folder = unpack(fmu, interface)
    return host(kind, fmu, folder, dict(start), list(writes), list(reads), time_unit, tolerance)


class CoSimulation:
    """An ``FmuSimulation`` by Co-Simulation. For speed, it calls C on preallocated buffers."""

    def __init__(
        self,
        fmu: Fmu,
        folder: Path,
        start: Mapping[str, Value],
        writes: Sequence[str],
        reads: Sequence[str],
        time_unit: int,
        tolerance: float | None,
    ) -> None:
        self._instance = instance = Instance(fmu, folder, CO_SIMULATION, start, tolerance)
        self._read = instance.reader(reads)
        self._tick, self._time_unit, self._failed = 0, time_unit, False

        variables = [fmu.variables[name] for name in writes]
        self._writes = writes
        self._doubles = bool(writes) and all(map(is_double, variables))
        self._written: Any = (ctypes.c_double * len(writes))()
        self._set = instance.function("SetReal" if fmu.fmi == 2 else "SetFloat64")
        self._set_arguments = instance.arguments([v.reference for v in variables], self._written)

        self._now, self._size, self._ended = ctypes.c_double(), ctypes.c_double(), ctypes.c_bool()
        self._do_step = instance.function("DoStep")
        answers: list[Any] = [ctypes.c_bool(), self._ended, ctypes.c_bool(), ctypes.c_double()]
        more = map(ctypes.byref, answers if fmu.fmi == 3 else [])
        self._step_arguments = (instance.handle, self._now, self._size, 1, *more)

    def step(self, tick: int, values: Sequence[float]) -> list[float]:
        if self._doubles:
            self._written[:] = values
            if (status := self._set(*self._set_arguments)) > WARNING:
                raise self._failure(self._set.__name__, status)
        elif values:
            self._instance.set(dict(zip(self._writes, values, strict=True)))
        if span := tick - self._tick:
            # From whole ticks, so that equal steps are equal to the last bit.
            self._now.value = self._tick / self._time_unit
            self._size.value = span / self._time_unit
            if (status := self._do_step(*self._step_arguments)) > WARNING:
                raise self._failure(self._do_step.__name__, status)
            if self._ended:
                raise RunError("the FMU ended the simulation")
            self._tick = tick
        return self._read()

    def change(self, values: Mapping[str, float]) -> list[float]:
        self._instance.set(values)
        return self._read()

    def save(self) -> bytes | None:
        # Other tools' "serialised" states often hold pointers, and crash in a new process.
        instance = self._instance
        trusted = instance.fmu.exported_here and instance.capabilities.saves_state
        return instance.save() if trusted else None

    def restore(self, saved: bytes, tick: int) -> None:
        self._instance.restore(saved)
        self._tick = tick

    def close(self) -> None:
        self._instance.close(terminate=not self._failed)

    def _failure(self, function: str, status: int) -> RunError:
        self._failed = True
        if function == "fmi2DoStep" and status == 2:
            ended, terminated = ctypes.c_int(), 3
            ask = self._instance.function("GetBooleanStatus")
            if ask(self._instance.handle, terminated, ctypes.byref(ended)) == 0 and ended:
                return RunError("the FMU ended the simulation")
        return call_error(function, status)
