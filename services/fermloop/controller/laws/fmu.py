"""Any FMU as the control law."""

import base64
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from fermloop.controller.law import Law, Sample
from fermloop.core.component import Port, State
from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.core.ticks import HOUR, UNITS
from fermloop.core.values import Hours, Plain, Positive

_ROLES = ("setpoint", "measurement", "error", "applied")


@dataclass
class FmuLaw(Law):
    """An FMU gets each sample, is stepped over the time since the last, and gives the output.

    ``setpoint``, ``measurement``, ``error`` and ``applied`` (the output in force, for its
    anti-windup) name its inputs; one that has that very name need not be named. ``signals``
    maps further inputs to signals. An FMU's state cannot be aligned from outside, so
    ``bumpless`` adds to its output the constant that makes a takeover smooth. With
    ``step`` it advances only by whole steps of that size, however a plant's samples jitter.
    """

    fmu: str
    setpoint: str | None = None
    measurement: str | None = None
    error: str | None = None
    applied: str | None = None
    output: str | None = None
    signals: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Plain] = field(default_factory=dict)
    bumpless: bool = True
    step: Annotated[Hours, Field(ge=1e-3 / 3600)] | None = None
    time_unit: Literal["s", "min", "h", "d"] = "s"
    interface: Literal["co-simulation", "model-exchange"] | None = None
    tolerance: Positive | None = None
    validate_fmu: bool = True

    outputs = (Port("offset", description="Added to the FMU's output for a bumpless takeover"),)

    def __post_init__(self) -> None:
        # Listing the laws must not load fmpy.
        from fermloop.fmi.archive import CO_SIMULATION, open_fmu
        from fermloop.fmi.simulation import simulate
        from fermloop.fmi.variables import start_values

        with under("fmu"):
            self._fmu = fmu = open_fmu(self.fmu, validate=False)
            if self.validate_fmu:
                fmu.require_valid("validate_fmu")
        with under("interface"):
            interface = fmu.interface(self.interface)
        with under("time_unit"):
            fmu.check_time_unit(UNITS[self.time_unit])
        with under("parameters"):
            self._start = start_values(fmu.variables, self.parameters)
        roles, writes = self._wiring()
        self._roles = [_ROLES.index(role) for role in roles]
        self.inputs = tuple(self.signals.values())
        output = self._output()
        # The standard lets such an FMU answer its inputs only in a step.
        strict = interface == CO_SIMULATION and not fmu.exported_here
        self._needs_step = strict and bool(writes) and output not in fmu.states
        try:
            self._simulation = simulate(
                fmu,
                self._start,
                writes,
                [output],
                time_unit=UNITS[self.time_unit],
                interface=interface,
                tolerance=self.tolerance,
            )
        except InputError as error:
            error.key = ("parameters", *error.key) if error.key else ("fmu",)
            raise
        self._tick, self._reached, self._offset, self._taking_over = 0, 0, 0.0, False

    def update(self, sample: Sample) -> float:
        value = self._step(sample, sample.setpoint)
        if self._needs_step and not self._reached:
            return sample.output
        if self._taking_over:
            # Many FMUs answer a new input only in a step, so the offset is set at the first.
            self._offset, self._taking_over = sample.output - value, False
        return value + self._offset

    def track(self, sample: Sample) -> float:
        if not self.bumpless:
            return self.update(sample)
        # With no error, an integrator in the FMU does not wind up while it is not in charge.
        self._step(sample, sample.measurement)
        self._taking_over = True
        return sample.output

    def external_reset(self, sample: Sample, share: float) -> None:
        """An FMU that reads ``applied`` has its own anti-windup. Any other gets an offset."""
        if _ROLES.index("applied") not in self._roles:
            self._offset += share * (sample.applied - sample.output)

    def report(self) -> tuple[float]:
        return (self._offset,)

    def save(self) -> State:
        saved = self._simulation.save()
        if saved is None:
            return None
        return {
            "sha256": self._fmu.sha256,
            "start": self._start,
            "fmu_state": base64.b64encode(saved).decode(),
            "tick": self._tick,
            "reached": self._reached,
            "offset": self._offset,
            "taking_over": self._taking_over,
        }

    def restore(self, state: State) -> None:
        """An event may have changed the parameters, and the FMU's state holds the old ones."""
        variables, before = self._fmu.variables, state["start"]
        if state["sha256"] != self._fmu.sha256:
            self._taking_over = self.bumpless
            return
        now = {name: self._start.get(name, variables[name].start) for name in before | self._start}
        changed = {n: v for n, v in now.items() if v != before.get(n, variables[n].start)}
        if not all(variables[name].changeable for name in changed):
            self._taking_over = self.bumpless
            return
        self._simulation.restore(base64.b64decode(state["fmu_state"]), state["reached"])
        if changed:
            self._simulation.change({name: float(value or 0) for name, value in changed.items()})
        self._tick, self._reached, self._offset = state["tick"], state["reached"], state["offset"]
        self._taking_over = state["taking_over"]

    def close(self) -> None:
        self._simulation.close()

    def _step(self, sample: Sample, setpoint: float) -> float:
        measurement = sample.measurement
        applied = sample.applied if sample.overridden else sample.output
        known = setpoint, measurement, setpoint - measurement, applied - self._offset
        self._tick += round(sample.dt * HOUR)
        values = [*(known[role] for role in self._roles), *sample.signals]
        if self.step is None:
            self._reached = self._tick
        else:
            size = round(self.step * HOUR)
            while self._tick - self._reached >= size / 2:
                self._reached += size
                self._simulation.step(self._reached, values)
        return self._simulation.step(self._reached, values)[0]

    def _wiring(self) -> tuple[list[str], list[str]]:
        """The roles that the FMU has an input for; those inputs, then the ones for signals."""
        inputs = [variable.name for variable in self._fmu.having("input")]
        named: dict[str, str] = {r: getattr(self, r) for r in _ROLES if getattr(self, r)}
        taken = [*named.values(), *self.signals]
        roles = {role: role for role in _ROLES if role in inputs and role not in taken} | named
        wires: list[tuple[Key, str]] = [((role,), name) for role, name in roles.items()]
        wires += [(("signals", name), name) for name in self.signals]
        writes = [name for _, name in wires]
        for key, name in wires:
            if name not in inputs:
                raise InputError(
                    f"'{name}' is not an input of the FMU", suggest(name, inputs), key=key
                )
            if writes.count(name) > 1:
                raise InputError(f"'{name}' is wired twice", "Give an input one source.", key=key)
        if inputs and not {"measurement", "error"} & roles.keys() and not self.signals:
            hint = f"Name the FMU's input for it, or for 'error': one of {', '.join(inputs)}."
            raise InputError("is missing", hint, key=("measurement",))
        return list(roles), writes

    def _output(self) -> str:
        outputs = [variable.name for variable in self._fmu.having("output")]
        name = self.output or (outputs[0] if len(outputs) == 1 else "output")
        if name in self._fmu.variables and self._fmu.variables[name].numeric:
            return name
        cause = f"'{name}' is not an output of the FMU" if self.output else "is missing"
        raise InputError(cause, suggest(name, outputs), key=("output",))


KIND = FmuLaw
