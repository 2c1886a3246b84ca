"""The controller: a law inside limits, modes and a safe answer to bad data."""

import math
from collections.abc import Sequence
from typing import Any

from fermloop.controller.further_outputs import FurtherOutputs
from fermloop.controller.law import LAWS, Law, Output, Sample
from fermloop.core.algorithm import (
    algorithm_error,
    calling,
    parameters_of,
    state_of,
    storable_state_of,
)
from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.errors import InputError, RunError, under
from fermloop.core.modes import AUTO, FALLBACK, HOLD, MANUAL, TRACKING_PERIODS
from fermloop.core.ticks import HOUR
from fermloop.scenario.setups import ControllerSetup


class Controller:
    """The component around a law, for one loop."""

    def __init__(self, setup: ControllerSetup) -> None:
        self._setup = setup
        self._parameters = dict(setup.parameters)
        with under("controllers", setup.name):
            self._law = law = self._build(self._parameters)
            if setup.outputs and not law.several_outputs:
                law.close()
                hint = "Choose a law with several outputs, or remove the loop's 'outputs'."
                raise InputError(f"the law '{setup.kind}' has only one output", hint)
        self._further = FurtherOutputs(setup.outputs) if law.several_outputs else None
        self._applied = [o.applied for o in (setup, *setup.outputs.values()) if o.applied]
        self._own_targets = {f"controller.{name}" for name in ("mode", "output", *setup.outputs)}
        self._low = -math.inf if setup.low is None else setup.low
        self._high = math.inf if setup.high is None else setup.high
        self._feedback = law.feedback
        self._rate = setup.rate_limit
        self._sample = Sample(output=setup.initial, low=self._low, high=self._high)
        self._sample.limits, self._sample.rate_limit = (self._low, self._high), setup.rate_limit
        self._sample.further = self._further.outputs if self._further else ()
        self._tick: int | None = None
        self._manual = False
        self._manual_output: float | None = None
        self._bad_since: int | None = None
        self._aligned = False
        self._width = 2 + len(setup.outputs) + len(law.outputs)
        self._report: Sequence[float] = [math.nan] * len(law.outputs)
        self.interface = Interface(
            inputs=(
                *(("setpoint", setup.measure) if law.feedback else ()),
                *law.inputs,
                *self._applied,
            ),
            outputs=(
                Port("controller.output", "", "Command", setup.low, setup.high, setup.actuate),
                Port("controller.mode", "", "0 manual, 1 auto, 2 hold, 3 fallback", 0, 3),
                *(self._further.ports if self._further else ()),
                *(port.within("controller", gaps=True) for port in law.outputs),
            ),
            about={"name": setup.name, "kind": setup.kind, "parameters": parameters_of(law)},
        )

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if changes:
            self._apply(changes)
        sample = self._sample
        dt = 0.0 if self._tick is None else (tick - self._tick) / HOUR
        if self._applied:
            inputs = self._take_applied(inputs, dt)
        else:
            sample.applied = sample.output
        sample.time, sample.dt, self._tick = tick / HOUR, dt, tick
        if further := self._further:
            further.begin_step(dt)
        if self._rate:
            sample.low = min(max(sample.output - self._rate * dt, self._low), self._high)
            sample.high = max(min(sample.output + self._rate * dt, self._high), self._low)
        if self._feedback:
            sample.setpoint = setpoint = inputs[0]
            sample.measurement = measurement = inputs[1]
            sample.error = setpoint - measurement
            sample.signals = inputs[2:]
        else:
            sample.signals = inputs
        good = math.isfinite(sum(inputs))
        output: Any
        try:
            if good and self._aligned:
                mode, output = AUTO, self._law.update(sample)
            else:
                mode, output = self._without_update(tick, good)
            if good and self._width > 2:
                # An integer would be written otherwise than it is after a trip over OPC UA.
                self._report = [*map(float, self._law.report())]
                if self._law.wants_fallback and mode == AUTO:
                    fallback = self._setup.fallback
                    mode, output = (
                        (HOLD, sample.output) if fallback is None else (FALLBACK, fallback)
                    )
            if further:
                output = further.take(output, mode)
            if not math.isfinite(output):
                raise RunError(f"controller.output is not finite ({output})")
        except RunError:
            raise
        except (Exception, SystemExit) as error:
            raise algorithm_error(self._law, error) from error
        low, high = sample.low, sample.high
        sample.output = output = low if output < low else high if output > high else float(output)
        values = (
            (output, mode, *further.values, *self._report)
            if further
            else (output, mode, *self._report)
        )
        if len(values) != self._width:
            raise RunError(f"{type(self._law).__name__}.report does not match its outputs")
        return values

    def take_over(self, output: float, *further: float) -> None:
        """Go on from these actuator values at the next step, without a bump."""
        self._sample.output, self._aligned = output, False
        for each, value in zip(self._sample.further, further, strict=True):
            each.output = value

    def check(self, changes: Changes) -> None:
        output = changes.get("controller.output")
        if output is not None and not self._low <= output <= self._high:
            raise InputError(f"{output:g} is outside the limits {self._low:g} to {self._high:g}")
        if self._further:
            self._further.check(changes)
        if (parameters := self._retuned(changes)) != self._parameters:
            with calling(law := self._build(parameters)):
                law.close()
            if [*law.inputs, *law.outputs] != [*self._law.inputs, *self._law.outputs]:
                raise InputError("changes the law's signals, so it cannot be set during a run")

    def save(self) -> State:
        law = storable_state_of(self._law)
        if law is None:
            return None
        return {
            "law": law,
            "parameters": self._parameters,
            "output": self._sample.output,
            "report": list(self._report),
            "tick": self._tick,
            "manual": self._manual,
            "manual_output": self._manual_output,
            "bad_since": self._bad_since,
            "aligned": self._aligned,
        } | self._save_further()

    def restore(self, state: State) -> None:
        self._retune(state["parameters"])
        with calling(self._law):
            self._law.restore(state["law"])
        self._sample.output, self._report = state["output"], state["report"]
        self._tick, self._bad_since = state["tick"], state["bad_since"]
        self._manual, self._manual_output = state["manual"], state["manual_output"]
        self._aligned = state["aligned"]
        if self._further and "further" in state:
            self._further.restore(state["further"])
        if "last" in state:
            sample = self._sample
            sample.time, sample.setpoint, sample.measurement, *sample.signals = state["last"]
            sample.error = sample.setpoint - sample.measurement

    def close(self) -> None:
        with calling(self._law):
            self._law.close()

    def _save_further(self) -> dict[str, State]:
        """The state that only a loop with several outputs or an external reset has."""
        sample, state = self._sample, {}
        if self._further and self._further.outputs:
            state["further"] = self._further.save()
        if self._applied:
            state["last"] = [sample.time, sample.setpoint, sample.measurement, *sample.signals]
        return state

    def _take_applied(self, inputs: Sequence[float], dt: float) -> Sequence[float]:
        """Let the law track what was applied of its last outputs. Returns the other inputs."""
        sample, setup, count = self._sample, self._setup, len(self._applied)
        values = iter(inputs[-count:])
        outputs: list[Sample | Output] = [sample, *sample.further]
        for output, given in zip(outputs, (setup, *setup.outputs.values()), strict=True):
            value = next(values) if given.applied else math.nan
            output.applied = value if math.isfinite(value) else output.output
        if self._tick is None and not setup.keep_initial:
            sample.output = min(max(sample.applied, self._low), self._high)
        sample.overridden = any(output.applied != output.output for output in outputs)
        if sample.overridden and self._aligned:
            try:
                own = self._law.external_reset_time() or TRACKING_PERIODS * setup.step / HOUR
                hours = setup.tracking_time / HOUR if setup.tracking_time else own
                sample.dt = 0.0
                self._law.external_reset(sample, -math.expm1(-dt / hours))
            except (Exception, SystemExit) as error:
                raise algorithm_error(self._law, error) from error
            sample.output = min(max(sample.output, self._low), self._high)
        return inputs[:-count]

    def _without_update(self, tick: int, good: bool) -> tuple[float, Any]:
        """The mode and output in manual, on bad data, and in the first step after either."""
        sample, setup = self._sample, self._setup
        self._aligned = good and not self._manual
        if good:
            self._bad_since = None
        elif self._bad_since is None:
            self._bad_since = tick
        if self._manual:
            wanted = sample.output if self._manual_output is None else self._manual_output
            sample.output = min(max(wanted, sample.low), sample.high)
            if self._further:
                self._further.go_to_manual_values()
            if good:
                self._law.track(sample)
            return MANUAL, sample.output
        if self._bad_since is None:
            sample.output = min(max(sample.output, self._low), self._high)
            return AUTO, self._law.track(sample)
        if setup.fallback is None or tick - self._bad_since < setup.hold:
            return HOLD, sample.output
        return FALLBACK, setup.fallback

    def _apply(self, changes: Changes) -> None:
        if "controller.mode" in changes:
            self._manual = changes["controller.mode"] == "manual"
            self._manual_output = changes.get("controller.output")
            self._aligned = self._aligned and not self._manual
            if self._further:
                self._further.set_manual_values(changes)
        try:
            self._retune(self._retuned(changes))
        except InputError as error:
            raise RunError(f"the law refuses its new parameters: {error}") from None

    def _retuned(self, changes: Changes) -> dict[str, Any]:
        parameters = dict(self._parameters)
        for target, value in changes.items():
            name = target.removeprefix("controller.")
            if target not in self._own_targets:
                # None ends a change that was made for a while.
                parameters[name] = self._setup.parameters.get(name) if value is None else value
                if parameters[name] is None:
                    del parameters[name]
        return parameters

    def _retune(self, parameters: dict[str, Any]) -> None:
        if parameters != self._parameters:
            law = self._build(parameters)
            if (state := state_of(self._law)) is not None:
                with calling(law):
                    law.restore(state)
            self.close()
            self._law, self._parameters, self._aligned = law, parameters, False

    def _build(self, parameters: dict[str, Any]) -> Law:
        return LAWS.build(self._setup.kind, parameters, self._setup.seed, self._setup.folder)
