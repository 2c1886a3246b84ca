"""One instance of an FMU in this process, with the differences between FMI versions hidden."""

import copy
import ctypes
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import fmpy
from fmpy import fmi2, fmi3

from fermloop.core.errors import InputError, RunError
from fermloop.fmi.archive import Fmu
from fermloop.fmi.library import load
from fermloop.fmi.messages import WARNING, FmuLog, as_run_errors, call_error
from fermloop.fmi.variables import FmuVariable, Value

MAX_DEBUG_MESSAGES = 200

_verbose: set[str] = set()
"""The hashes of the FMUs that have logged more debug messages than that."""


class Instance:
    """An initialised FMU. ``api`` is fmpy's wrapper, for calls whose speed does not matter."""

    def __init__(
        self,
        fmu: Fmu,
        folder: Path,
        interface: str,
        start: Mapping[str, Value],
        tolerance: float | None = None,
    ) -> None:
        self.fmu = fmu
        self._state_calls: dict[str, partial[int]] = {}
        self.capabilities = fmu.interfaces[interface]
        self.api = copy.copy(
            load(fmu.fmi, interface, folder, self.capabilities.identifier, fmu.token)
        )
        self.log = FmuLog()
        try:
            self._instantiate()
            self._initialise(start, tolerance)
        except BaseException as error:
            self.close(terminate=False)
            if isinstance(error, RunError):
                raise InputError(f"{fmu.path.name} does not start: {error}") from None
            raise

    def function(self, name: str) -> Any:
        """The bare C function: it checks no argument, and so is several times as fast."""
        return self.api.dll[f"fmi{self.fmu.fmi}{name}"]

    @property
    def handle(self) -> ctypes.c_void_p:
        return ctypes.c_void_p(self.api.component)

    def set(self, values: Mapping[str, Value]) -> None:
        with as_run_errors():
            # Arrays are read first, as Co-Simulation allows no get after a set.
            arrays: dict[tuple[str, int], list[Any]] = {}
            for name, value in values.items():
                variable = self.fmu.variables[name]
                if (key := (self._type(variable), variable.reference)) not in arrays:
                    arrays[key] = self._array(variable)
                arrays[key][variable.element] = converted(variable, value)
            for (kind, reference), items in arrays.items():
                getattr(self.api, f"set{kind}")([reference], items)

    def limit_logging(self) -> None:
        """Logging is on, as some FMUs give no reason otherwise. Debug messages cost time."""
        if self.log.debug_messages > MAX_DEBUG_MESSAGES:
            _verbose.add(self.fmu.sha256)
            self._log_problems_only()

    def reader(self, names: Sequence[str]) -> Callable[[], list[float]]:
        """A function that gets these variables, with one call for each type among them."""
        variables = [self.fmu.variables[name] for name in names]
        calls, places = [], {}
        for kind in dict.fromkeys(map(self._type, variables)):
            sizes = {v.reference: v.size for v in variables if self._type(v) == kind}
            element = getattr(fmi2 if self.fmu.fmi == 2 else fmi3, f"fmi{self.fmu.fmi}{kind}")
            buffer = (element * sum(sizes.values()))()
            calls.append((self.function(f"Get{kind}"), self.arguments(list(sizes), buffer)))
            offset = 0
            for reference, size in sizes.items():
                places[kind, reference] = buffer, offset
                offset += size
        picks = [(*places[self._type(v), v.reference], v.element) for v in variables]

        def read() -> list[float]:
            for function, arguments in calls:
                if (status := function(*arguments)) > WARNING:
                    raise call_error(function.__name__, status)
            return [float(values[offset + element]) for values, offset, element in picks]

        if len(calls) != 1 or not all(map(is_double, variables)) or len(buffer) != len(names):
            return read
        get, arguments = calls[0]

        def read_doubles() -> list[float]:
            if (status := get(*arguments)) > WARNING:
                raise call_error(get.__name__, status)
            return buffer[:]  # type: ignore[no-any-return]

        return read_doubles

    def arguments(self, references: Sequence[int], buffer: Any) -> tuple[Any, ...]:
        """The ctypes arguments for a C getter or setter from ``function``."""
        count = len(references)
        common = self.handle, (ctypes.c_uint * count)(*references), ctypes.c_size_t(count), buffer
        return common if self.fmu.fmi == 2 else (*common, ctypes.c_size_t(len(buffer)))

    def save(self) -> bytes:
        state, size = ctypes.c_void_p(), ctypes.c_size_t()
        self._call_on_state("Get{}", ctypes.byref(state))
        try:
            self._call_on_state("Serialized{}Size", state, ctypes.byref(size))
            buffer = (ctypes.c_char * size.value)()
            self._call_on_state("Serialize{}", state, buffer, size)
        finally:
            self._call_on_state("Free{}", ctypes.byref(state))
        return buffer.raw

    def restore(self, saved: bytes) -> None:
        state, name = ctypes.c_void_p(), "DeSerialize{}" if self.fmu.fmi == 2 else "Deserialize{}"
        self._call_on_state(name, saved, ctypes.c_size_t(len(saved)), ctypes.byref(state))
        try:
            self._call_on_state("Set{}", state)
        finally:
            self._call_on_state("Free{}", ctypes.byref(state))

    def _call_on_state(self, pattern: str, *arguments: Any) -> None:
        """Through the bare C function, since an optimiser saves and restores in its inner loop."""
        if (call := self._state_calls.get(pattern)) is None:
            name = pattern.format("FMUstate" if self.fmu.fmi == 2 else "FMUState")
            call = self._state_calls[pattern] = partial(self.function(name), self.handle)
        if (status := call(*arguments)) > WARNING:
            raise call_error(call.func.__name__, status)

    def close(self, terminate: bool = True) -> None:
        if self.api.component:
            if terminate:
                self.function("Terminate")(self.handle)
            self.function("FreeInstance")(self.handle)
            self.api.component = None

    def _instantiate(self) -> None:
        add, verbose = self.log.add, self.fmu.sha256 in _verbose
        options: dict[str, Any] = {"logMessage": lambda _c, status, _kind, text: add(status, text)}
        if self.fmu.fmi == 2:
            callbacks = fmi2.fmi2CallbackFunctions()
            callbacks.allocateMemory = ctypes.cast(fmpy.calloc, fmi2.fmi2CallbackAllocateMemoryTYPE)
            callbacks.freeMemory = ctypes.cast(fmpy.free, fmi2.fmi2CallbackFreeMemoryTYPE)
            # fmpy's formatter is global: outside a worker, it would take a user's own messages.
            if not self.fmu.exported_here and (proxy := getattr(fmi2, "addLoggerProxy", None)):
                # The proxy takes the callback's place in the structure, so keep it alive here.
                callbacks.logger = self._logger = fmi2.fmi2CallbackLoggerTYPE(
                    lambda _c, _name, status, _kind, text: add(status, text)
                )
                proxy(ctypes.byref(callbacks))
            else:
                callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(
                    lambda _c, _name, status, _kind, text: add(status, text.replace(b"%%", b"%"))
                )
            options = {"callbacks": callbacks}
        try:
            self.api.instantiate(loggingOn=not verbose, **options)
        except RunError:
            raise
        except Exception:
            raise call_error("instantiation") from None
        if verbose:
            self._log_problems_only()

    def _log_problems_only(self) -> None:
        wanted = [name for name in self.fmu.log_categories if name.startswith("logStatus")]
        with suppress(RunError), as_run_errors():  # An FMU may lack the function.
            self.function("SetDebugLogging")(self.handle, 0, ctypes.c_size_t(0), None)
            if wanted:
                self.api.setDebugLogging(True, wanted)
        self.log.debug_messages = 0

    def _initialise(self, start: Mapping[str, Value], tolerance: float | None) -> None:
        variables = self.fmu.variables
        inputs = {n: value for n, value in start.items() if variables[n].causality == "input"}
        self._set_start(start)
        with as_run_errors():
            if self.fmu.fmi == 2:
                self.api.setupExperiment(tolerance=tolerance, startTime=self.fmu.start_time)
                self.api.enterInitializationMode()
            else:
                self.api.enterInitializationMode(tolerance=tolerance, startTime=self.fmu.start_time)
            self._set_start(inputs)  # again, since entering the mode resets them in some FMUs
            self.api.exitInitializationMode()
        numbers = {name: value for name, value in start.items() if not isinstance(value, str)}
        for (name, value), found in zip(numbers.items(), self.reader(list(numbers))(), strict=True):
            if not math.isclose(found, converted(variables[name], value), rel_tol=1e-6):
                raise InputError(
                    f"the FMU ignores this start value: it has {found:g}, not {value:g}",
                    "Set the parameter from which the FMU computes it.",
                    key=(name,),
                )

    def _set_start(self, values: Mapping[str, Value]) -> None:
        for name, value in values.items():
            try:
                self.set({name: value})
            except RunError as error:
                raise InputError(f"the FMU refuses this value: {error}", key=(name,)) from None

    def _type(self, variable: FmuVariable) -> str:
        if variable.type == "Enumeration":
            return "Integer" if self.fmu.fmi == 2 else "Int64"
        return variable.type

    def _array(self, variable: FmuVariable) -> list[Any]:
        """The present content of a variable's array, since one is always set as a whole."""
        if variable.size == 1:
            return [None]
        getter = getattr(self.api, f"get{self._type(variable)}")
        return list(getter([variable.reference], variable.size))


def is_double(variable: FmuVariable) -> bool:
    return variable.type in ("Real", "Float64") and variable.size == 1


def converted(variable: FmuVariable, value: Value) -> Any:
    """The nearest value that the variable's type holds."""
    if isinstance(value, str) or variable.integer_range is None:
        return value
    if not math.isfinite(value):
        raise RunError(f"{variable.name} cannot take {value}")
    low, high = variable.integer_range
    return min(max(math.floor(value + 0.5), low), high)
