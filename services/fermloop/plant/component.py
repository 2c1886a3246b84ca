"""The plant: an FMU behind the component contract."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.effects import DOSE, apply_effects
from fermloop.core.errors import InputError, Key, PlantEnded, RunError, suggest, under
from fermloop.core.ticks import UNITS
from fermloop.fmi.archive import Fmu, open_fmu
from fermloop.fmi.messages import TerminateRequest
from fermloop.fmi.simulation import simulate
from fermloop.fmi.variables import FmuVariable, Value, elements, start_values
from fermloop.scenario.setups import PlantSetup

PREFIX = "plant."


class Plant:
    """Holds the driven inputs over each step, and samples the FMU at the step's end."""

    def __init__(self, setup: PlantSetup) -> None:
        with under("plant", "fmu"):
            self._fmu = fmu = open_fmu(setup.fmu, validate=setup.validate_fmu)
        with under("plant", "interface"):
            interface = fmu.interface(setup.interface)
        with under("plant", "time_unit"):
            fmu.check_time_unit(UNITS[setup.time_unit])
        self._start = _start(fmu, setup)
        self._driven = setup.driven
        self._tick = 0
        about: dict[str, Any] = {
            "fmu": fmu.name,
            "sha256": fmu.sha256,
            "fmi": fmu.version,
            "interface": interface,
        }
        writes = []
        for signal, driven in self._driven.items():
            actuator = _actuator(fmu, signal, (*driven.key, "actuate"))
            writes.append(actuator.name)
            if driven.initial is not None:
                with under(*driven.key, "initial"):
                    self._start[actuator.name] = actuator.accept(driven.initial)
            facts = {
                "unit": actuator.unit,
                "description": actuator.description,
                "start": self._nominal(actuator),
                "low": actuator.low,
                "high": actuator.high,
            }
            about.setdefault("actuator", facts)
            about.setdefault("actuators", {})[signal] = facts
        sampled = [v for v in _sampled(fmu, setup) if v.name not in writes]
        self.interface = Interface(
            inputs=tuple(PREFIX + name for name in writes),
            outputs=tuple(
                Port(PREFIX + v.name, v.unit, v.description, v.low, v.high) for v in sampled
            ),
            about=about,
        )
        with _blamed(setup):
            self._simulation = simulate(
                fmu,
                self._start,
                writes,
                [variable.name for variable in sampled],
                time_unit=UNITS[setup.time_unit],
                interface=interface,
                tolerance=setup.tolerance,
            )
        self.warnings = self._simulation.warnings

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        try:
            outputs = self._simulation.step(tick, inputs) if tick else self._simulation.change({})
            self._tick = tick
            return self.apply(changes) if changes else outputs
        except TerminateRequest as request:
            raise (PlantEnded if tick else RunError)(str(request)) from None
        except InputError as error:
            raise RunError(f"an event cannot be applied: {error}") from None

    def apply(self, changes: Changes) -> Sequence[float]:
        """Make changes at the present time, and return the outputs after them."""
        return self._simulation.change(self._values(changes))

    def check(self, changes: Changes) -> None:
        self._values(changes)

    def check_value(self, signal: str, value: float) -> None:
        """Like ``check`` for a ``set``, but also for an input that is driven."""
        self.check({signal: [("set", value)]})
        self._fmu.variables[signal.removeprefix(PREFIX)].accept(value)

    def save(self) -> State:
        saved = self._simulation.save()
        if saved is None:
            return None
        state = base64.b64encode(saved).decode()
        return {"sha256": self._fmu.sha256, "tick": self._tick, "fmu_state": state}

    def restore(self, state: State) -> None:
        if state["sha256"] != self._fmu.sha256:
            cause = f"{self._fmu.path.name} has changed since the state was saved"
            raise InputError(cause, "Put the earlier FMU back, or start a new run.")
        self._simulation.restore(base64.b64decode(state["fmu_state"]), state["tick"])
        self._tick = state["tick"]

    def close(self) -> None:
        self._simulation.close()

    def _nominal(self, variable: FmuVariable) -> float:
        return float(self._start.get(variable.name, variable.start) or 0.0)

    def _values(self, changes: Changes) -> dict[str, float]:
        values = {}
        for target, effects in changes.items():
            if target in self._driven:  # its faults act on the way here
                continue
            if target.startswith(f"{DOSE}."):
                dose = self._dose(target.partition(".")[2])
                values[dose.name] = float(dose.accept(self._nominal(dose) + effects))
                continue
            variable = self._fmu.variables.get(target.removeprefix(PREFIX))
            if variable is None or not variable.changeable:
                raise self._unchangeable(target, variable)
            if variable.is_dose:
                hint = f"Give an amount with '{DOSE}: {{{target}: AMOUNT}}'."
                raise InputError(f"'{target}' counts the total of a dose", hint)
            value = apply_effects(effects, self._nominal(variable))
            values[variable.name] = float(variable.accept(value))
        return values

    def _dose(self, name: str) -> FmuVariable:
        doses = {v.name: v for v in self._fmu.variables.values() if v.is_dose}
        if not doses:
            hint = "Add one to the model with model.dose, or pulse an input with 'set' and 'for'."
            raise InputError(f"the model {self._fmu.name} offers no bolus or sample", hint)
        if name not in doses:
            cause = f"'{PREFIX}{name}' is not a dose of the model"
            raise InputError(cause, _suggest(name, list(doses)))
        return doses[name]

    def _unchangeable(self, target: str, variable: FmuVariable | None) -> InputError:
        if variable is not None and variable.settable:
            cause = f"'{target}' is fixed once the run has started"
            return InputError(cause, "Set it under plant.parameters.")
        known = [v.name for v in self._fmu.variables.values() if v.changeable]
        cause = f"'{target}' is neither an input nor a tunable parameter"
        return InputError(cause, _suggest(target, known))


def _suggest(signal: str, names: Sequence[str]) -> str:
    """Compared without the prefix, which would make every name look close."""
    hint = suggest(signal.removeprefix(PREFIX), names)
    return hint.replace("mean '", f"mean '{PREFIX}", 1)


def _start(fmu: Fmu, setup: PlantSetup) -> dict[str, Value]:
    with under("plant", "parameters"):
        parameters = start_values(fmu.variables, setup.parameters)
    known = {name: v for name, v in fmu.variables.items() if v.causality == "input"}
    with under("plant", "inputs"):
        for name in setup.inputs:
            if name in parameters:
                cause = "is under plant.parameters too"
                raise InputError(cause, "Keep one of the two.", key=(name,))
            if name in fmu.variables and name not in known:
                settable = fmu.variables[name].settable
                hint = "Move it to plant.parameters." if settable else suggest(name, known)
                raise InputError("is not an input of the FMU", hint, key=(name,))
        return parameters | start_values(known, setup.inputs)


def _actuator(fmu: Fmu, signal: str, key: Key) -> FmuVariable:
    variable = fmu.variables.get(signal.removeprefix(PREFIX))
    if variable is None or not variable.changeable:
        inputs = [each.name for each in fmu.having("input")]
        hint = _suggest(signal, inputs) if inputs else "It has none: remove the loop."
        raise InputError(f"'{signal}' is not an input of the FMU", hint, key=key)
    return variable


def _sampled(fmu: Fmu, setup: PlantSetup) -> list[FmuVariable]:
    variables = fmu.having("output") + fmu.having("input")
    for signal, key in setup.record.items():
        name = signal.removeprefix(PREFIX)
        found = [fmu.variables[name]] if name in fmu.variables else elements(fmu.variables, name)
        if not found:
            known = sorted(fmu.variables, key=lambda n: fmu.variables[n].causality != "output")
            cause = f"the FMU has no variable '{name}'"
            raise InputError(cause, _suggest(signal, known), key=tuple(key))
        if not found[0].numeric:
            cause = f"'{name}' is of type {found[0].type}"
            raise InputError(cause, "Only numbers and booleans can be signals.", key=tuple(key))
        variables += found
    return list({variable.name: variable for variable in variables}.values())


@contextmanager
def _blamed(setup: PlantSetup) -> Iterator[None]:
    """Point what the FMU objects to at the place in the scenario that caused it."""
    try:
        yield
    except InputError as error:
        name = str(error.key[0]) if error.key else ""
        if (driven := setup.driven.get(PREFIX + name)) and driven.initial is not None:
            error.key = (*driven.key, "initial")
        elif name:
            for section, given in (("parameters", setup.parameters), ("inputs", setup.inputs)):
                for key in {name.rpartition("[")[0], name} & given.keys():
                    error.key = ("plant", section, key)
        else:
            error.key = ("plant", "fmu")
        raise
