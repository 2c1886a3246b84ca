"""Steps an FMU through time, whichever interface it has."""

import ctypes
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from fermloop.core.errors import RunError
from fermloop.core.ticks import SECOND
from fermloop.fmi.archive import CO_SIMULATION, Fmu
from fermloop.fmi.instance import Instance, converted, is_double
from fermloop.fmi.messages import WARNING, TerminateRequest, call_error
from fermloop.fmi.unpacking import unpack
from fermloop.fmi.variables import Value
from fermloop.fmi.worker import host

# A status, and two kinds of status inquiry in FMI 2.0.
_DISCARD, _LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 2, 3


class FmuSimulation(Protocol):
    """An FMU at tick 0, ready to step. Its methods raise ``RunError``."""

    warnings: list[str]
    """The FMU's new warnings. Whoever reports them empties the list."""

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
    fmu.check_time_unit(time_unit)
    kind: type[FmuSimulation] = CoSimulation if fmu.exported_here else StrictCoSimulation
    if interface != CO_SIMULATION:
        from fermloop.fmi.exchange import ModelExchange

        kind = ModelExchange
    tolerance = tolerance or fmu.experiment.get("tolerance") or None
    folder = unpack(fmu, interface)
    return host(kind, fmu, folder, dict(start), list(writes), list(reads), time_unit, tolerance)


class CoSimulation:
    """Steps one of fermloop's FMUs. For speed, it calls C on preallocated buffers."""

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
        self._read, self.warnings = instance.reader(reads), instance.log.warnings
        self._tick, self._time_unit, self._failed = 0, time_unit, False

        variables = [fmu.variables[name] for name in writes]
        self._writes = writes
        self._doubles = bool(writes) and all(map(is_double, variables))
        self._written: Any = (ctypes.c_double * len(writes))()
        self._set = instance.function("SetReal" if fmu.fmi == 2 else "SetFloat64")
        self._set_arguments = instance.arguments([v.reference for v in variables], self._written)

        self._now, self._size, self._ended = ctypes.c_double(), ctypes.c_double(), ctypes.c_bool()
        self._do_step = instance.function("DoStep")
        self._reached = ctypes.c_double(math.nan)
        answers: list[Any] = [ctypes.c_bool(), self._ended, ctypes.c_bool(), self._reached]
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
                raise TerminateRequest
            self._tick = tick
        return self._read()

    def change(self, values: Mapping[str, float]) -> list[float]:
        self._instance.set(values)
        return self._read()

    def save(self) -> bytes | None:
        return self._instance.save() if self._instance.capabilities.saves_state else None

    def restore(self, saved: bytes, tick: int) -> None:
        self._instance.restore(saved)
        self._tick = tick

    def close(self) -> None:
        self._instance.close(terminate=not self._failed)

    def _failure(self, function: str, status: int) -> RunError:
        self._failed = True
        return call_error(function, status)


class StrictCoSimulation(CoSimulation):
    """Steps another tool's FMU, which the standard does not let us read between a set and a step.

    New values wait for the next step. Until then the reads show them, but not their effects.
    """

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
        super().__init__(fmu, folder, start, writes, reads, time_unit, tolerance)
        self._fmu, self._reads = fmu, reads
        self._pending: dict[str, float] = {}

    def step(self, tick: int, values: Sequence[float]) -> list[float]:
        if tick == self._tick:
            return self.change(dict(zip(self._writes, values, strict=True)))
        if self._ended:
            raise TerminateRequest
        self._instance.limit_logging()
        if not self._doubles:
            self._pending.update(zip(self._writes, values, strict=True))
        if self._pending:
            self._instance.set(self._pending)
            self._pending = {}
        if self._doubles:
            self._written[:] = values
            if (status := self._set(*self._set_arguments)) > WARNING:
                raise self._failure(self._set.__name__, status)
        self._advance(tick)
        return self._read()

    def change(self, values: Mapping[str, float]) -> list[float]:
        self._pending.update(values)
        held = {n: float(converted(self._fmu.variables[n], v)) for n, v in self._pending.items()}
        return [held.get(n, value) for n, value in zip(self._reads, self._read(), strict=True)]

    def save(self) -> None:
        """Return None: other tools' saved states often hold pointers, and crash elsewhere."""

    def _advance(self, tick: int) -> None:
        self._now.value = now = self._fmu.start_time + self._tick / self._time_unit
        self._size.value = size = (tick - self._tick) / self._time_unit
        status = self._do_step(*self._step_arguments)
        if status == _DISCARD and self._fmu.fmi == 2:
            self._ask_why_discarded()
        if status > WARNING and not (self._ended and status == _DISCARD):
            raise self._failure(self._do_step.__name__, status)
        # NaN, from an FMU that does not tell its time, fails both comparisons.
        deviation = abs(self._reached.value - (now + size))
        if self._ended and not deviation <= 1e-6 * size:
            raise TerminateRequest
        if deviation > 0.01 * size:
            self._instance.log.warn(
                f"it reached the time {self._reached.value:g} when asked for {now + size:g}, so "
                "its results move in stairs. Choose a step that is a multiple of the FMU's own."
            )
        self._tick = tick

    def _ask_why_discarded(self) -> None:
        instance, ended = self._instance, ctypes.c_int()
        with suppress(RunError):  # An FMU may lack these functions.
            instance.function("GetBooleanStatus")(instance.handle, _TERMINATED, ctypes.byref(ended))
            self._ended.value = bool(ended)
            ask = instance.function("GetRealStatus")
            ask(instance.handle, _LAST_SUCCESSFUL_TIME, ctypes.byref(self._reached))
