"""Steps a Model Exchange FMU with CVode, through its time, state and step events."""

import ctypes
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fmpy.fmi1 import FMICallException

from fermloop.core.errors import InputError, RunError
from fermloop.fmi.archive import MODEL_EXCHANGE, Fmu
from fermloop.fmi.instance import Instance
from fermloop.fmi.messages import TerminateRequest, as_run_errors, call_error
from fermloop.fmi.variables import Value

TOLERANCE = 1e-6
MAX_SOLVER_STEPS = 100_000
MAX_EVENTS = 10_000
"""The limit on state events in one step of the run. More are treated as chattering."""


def finish_event(instance: Instance) -> float:
    """Finish an event, and return when the next time event is."""
    api = instance.api
    update = api.newDiscreteStates if instance.fmu.fmi == 2 else api.updateDiscreteStates
    with as_run_errors():
        for _ in range(MAX_EVENTS):
            again, ended, _, _, timed, time = update()
            if ended:
                raise TerminateRequest
            if not again:
                api.enterContinuousTimeMode()
                return float(time) if timed else math.inf
    raise RunError("an event of the FMU does not settle")


def start_continuous(
    fmu: Fmu, folder: Path, start: Mapping[str, Value], tolerance: float | None
) -> tuple[Instance, float]:
    """Create an instance in continuous-time mode. Also returns its next time event."""
    instance = Instance(fmu, folder, MODEL_EXCHANGE, start, tolerance)
    try:
        return instance, finish_event(instance)
    except RunError as error:
        instance.close(terminate=False)
        raise InputError(f"{fmu.path.name} does not start: {error}") from None


def derivative_getter(instance: Instance) -> Any:
    api = instance.api
    return api.getDerivatives if instance.fmu.fmi == 2 else api.getContinuousStateDerivatives


class ModelExchange:
    """An ``FmuSimulation`` that integrates the FMU with CVode."""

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
        tolerance = tolerance or TOLERANCE
        self._instance, self._next_event = start_continuous(fmu, folder, start, tolerance)
        self._read, self.warnings = self._instance.reader(reads), self._instance.log.warnings
        self._writes, self._time_unit = writes, time_unit
        self._time = self._start_time = fmu.start_time
        self._held: list[Value | None] = [start.get(name) for name in writes]
        self._failed = self._ended = False
        try:
            with as_run_errors():
                self._solver = _solver(self._instance, tolerance)
        except (InputError, RunError):
            self._instance.close(terminate=False)
            raise

    def step(self, tick: int, values: Sequence[float]) -> list[float]:
        if self._ended:
            raise TerminateRequest
        self._failed, end = True, self._start_time + tick / self._time_unit
        self._instance.limit_logging()
        try:
            with as_run_errors():
                if list(values) != self._held:
                    self._held = list(values)
                    self._event(dict(zip(self._writes, values, strict=True)))
                self._advance(end)
        except TerminateRequest:
            self._failed, self._ended = False, True
            if not math.isclose(self._time, end, rel_tol=1e-12):
                raise
        self._failed = False
        return self._read()

    def change(self, values: Mapping[str, float]) -> list[float]:
        if values and not self._ended:
            with as_run_errors():
                self._event(values)
        return self._read()

    def save(self) -> None:
        """Return None: CVode's history cannot be saved, so a resumed run replays its inputs."""

    def restore(self, saved: bytes, tick: int) -> None:
        raise RunError("a Model Exchange FMU has no saved state")

    def close(self) -> None:
        self._instance.close(terminate=not self._failed)

    def _advance(self, end: float) -> None:
        api, rounding = self._instance.api, 1e-13 * max(abs(end), abs(self._start_time))
        crossings = 0
        while self._time < end - rounding:
            timed = self._next_event <= end + rounding
            until, crossed = self._next_event if timed else end, False
            if until > self._time + rounding:
                crossed, until = self._solver.advance(self._time, until)
            self._time = max(self._time, until)
            api.setTime(self._time)
            stepped = False
            if self._instance.capabilities.completes_steps:
                stepped, ended = api.completedIntegratorStep()
                if ended:
                    raise TerminateRequest
            if crossed or stepped or self._time >= self._next_event:
                self._event({})
            if (crossings := crossings + crossed) > MAX_EVENTS:
                raise RunError(f"the FMU chatters: it has over {MAX_EVENTS:,} events in one step")

    def _event(self, values: Mapping[str, float]) -> None:
        self._instance.api.enterEventMode()
        self._instance.set(values)
        due = finish_event(self._instance)
        self._next_event = due if due > self._time else math.inf
        self._solver.reset(self._time)


def _solver(instance: Instance, tolerance: float) -> Any:
    try:
        from fmpy.sundials import CVodeSolver
        from fmpy.sundials.libraries import sundials_cvode
    except OSError:
        cause = "Model Exchange needs CVode, which fmpy lacks on this platform"
        raise InputError(cause, "Export the FMU for Co-Simulation.") from None
    api = instance.api

    def get_nominals(nominals: Any, count: int) -> None:
        api.getNominalsOfContinuousStates(nominals, count)
        for index in range(count):  # a nominal of zero would ask for no error at all
            nominals[index] = abs(nominals[index]) if 0 < abs(nominals[index]) < math.inf else 1.0

    at_zero: list[int] = []

    def note_zeros() -> None:
        if count := instance.fmu.indicators:
            api.getEventIndicators(indicators := (ctypes.c_double * count)(), count)
            at_zero[:] = [index for index in range(count) if indicators[index] == 0]

    def get_indicators(indicators: Any, count: int) -> None:
        """CVode ignores an indicator that starts at exactly 0, but leaving 0 can be an event."""
        api.getEventIndicators(indicators, count)
        for index in at_zero:
            indicators[index] = abs(indicators[index]) or -1e-100

    class Solver(CVodeSolver):  # type: ignore[misc]
        """An exception cannot cross CVode, so a failed call becomes its return code."""

        refused: FMICallException | None = None

        def f(self, *arguments: Any) -> int:
            return self._guarded(super().f, arguments)

        def g(self, *arguments: Any) -> int:
            return self._guarded(super().g, arguments)

        def apply(self, time: float) -> None:
            """fmpy's hook for inputs, which here are constant over a step."""

        def reset(self, time: float) -> None:
            note_zeros()
            super().reset(time)

        def advance(self, now: float, until: float) -> tuple[bool, float]:
            self.refused = None
            sundials_cvode["CVodeSetStopTime"](
                ctypes.c_void_p(self.cvode_mem), ctypes.c_double(until)
            )
            try:
                _, roots, reached = self.step(now, until)
            except RuntimeError:
                if self.refused:
                    raise call_error(self.refused.function, self.refused.status) from None
                raise RunError(f"the solver gave up: {self.error_info[-1]}") from None
            return bool(roots.any()), reached

        def _guarded(self, function: Any, arguments: tuple[Any, ...]) -> int:
            try:
                return int(function(*arguments))
            except FMICallException as error:
                self.refused = error
                return 1  # try a shorter step

    note_zeros()
    solver = Solver(
        nx=len(instance.fmu.states),
        nz=instance.fmu.indicators,
        get_x=api.getContinuousStates,
        set_x=api.setContinuousStates,
        get_dx=derivative_getter(instance),
        get_z=get_indicators,
        get_nominals=get_nominals,
        set_time=api.setTime,
        input=None,
        startTime=instance.fmu.start_time,
        relativeTolerance=tolerance,
        maxNumSteps=MAX_SOLVER_STEPS,
    )
    solver.input = solver
    return solver
