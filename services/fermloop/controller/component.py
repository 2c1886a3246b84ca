"""The controller: a law inside limits, modes and a safe answer to bad data."""

import math
from collections.abc import Sequence
from typing import Any

from fermloop.controller.law import LAWS, Law, Sample
from fermloop.core.algorithm import blame, parameters_of, saved
from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.errors import InputError, RunError, under
from fermloop.core.ticks import HOUR
from fermloop.scenario.events import LOOP_TARGETS
from fermloop.scenario.setups import ControllerSetup

MANUAL, AUTO, HOLD, FALLBACK = 0.0, 1.0, 2.0, 3.0


class Controller:
    def __init__(self, setup: ControllerSetup) -> None:
        self._setup = setup
        self._parameters = dict(setup.parameters)
        with under("controllers", setup.name):
            self._law = law = self._build(self._parameters)
        self._low = -math.inf if setup.low is None else setup.low
        self._high = math.inf if setup.high is None else setup.high
        self._rate = setup.rate_limit
        self._sample = Sample(output=setup.initial, low=self._low, high=self._high)
        self._tick: int | None = None
        self._manual = False
        self._manual_output: float | None = None
        self._bad_since: int | None = None
        self._aligned = False
        self._width = 2 + len(law.outputs)
        self._report: Sequence[float] = [math.nan] * len(law.outputs)
        self.interface = Interface(
            inputs=("setpoint", setup.measure, *law.inputs) if law.feedback else (),
            outputs=(
                Port("controller.output", "", "Command", setup.low, setup.high, setup.actuate),
                Port("controller.mode", "", "0 manual, 1 auto, 2 hold, 3 fallback", 0, 3),
                *(port.within("controller", gaps=True) for port in law.outputs),
            ),
            about={"name": setup.name, "kind": setup.kind, "parameters": parameters_of(law)},
        )

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if changes:
            self._apply(changes)
        sample = self._sample
        sample.time = tick / HOUR
        sample.dt = dt = 0.0 if self._tick is None else (tick - self._tick) / HOUR
        self._tick = tick
        if self._rate:
            sample.low = min(max(sample.output - self._rate * dt, self._low), self._high)
            sample.high = max(min(sample.output + self._rate * dt, self._high), self._low)
        if inputs:
            sample.setpoint = setpoint = inputs[0]
            sample.measurement = measurement = inputs[1]
            sample.error = setpoint - measurement
            sample.signals = inputs[2:]
        good = math.isfinite(sum(inputs))
        try:
            if good and self._aligned:
                mode, output = AUTO, self._law.update(sample)
            else:
                mode, output = self._off_control(tick, good)
            if good and self._width > 2:
                self._report = self._law.report()
            if not math.isfinite(output):
                raise RunError(f"controller.output is not finite ({output})")
        except RunError:
            raise
        except Exception as error:
            raise blame(self._law, error) from error
        low, high = sample.low, sample.high
        sample.output = output = low if output < low else high if output > high else float(output)
        values = (output, mode, *self._report)
        if len(values) != self._width:
            raise RunError(f"{type(self._law).__name__}.report does not match its outputs")
        return values

    def take_over(self, output: float) -> None:
        """Go on from this actuator value at the next step, without a bump."""
        self._sample.output, self._aligned = output, False

    def check(self, changes: Changes) -> None:
        output = changes.get("controller.output")
        if output is not None and not self._low <= output <= self._high:
            raise InputError(f"{output:g} is outside the limits {self._low:g} to {self._high:g}")
        if (parameters := self._retuned(changes)) != self._parameters:
            law = self._build(parameters)
            law.close()
            if [*law.inputs, *law.outputs] != [*self._law.inputs, *self._law.outputs]:
                raise InputError("changes the law's signals, so it cannot be set during a run")

    def save(self) -> State:
        law = saved(self._law)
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
        }

    def restore(self, state: State) -> None:
        self._retune(state["parameters"])
        self._law.restore(state["law"])
        self._sample.output, self._report = state["output"], state["report"]
        self._tick, self._bad_since = state["tick"], state["bad_since"]
        self._manual, self._manual_output = state["manual"], state["manual_output"]
        self._aligned = state["aligned"]

    def close(self) -> None:
        self._law.close()

    def _off_control(self, tick: int, good: bool) -> tuple[float, float]:
        """The mode and output of a step in which the law does not simply go on."""
        sample, setup = self._sample, self._setup
        self._aligned = good and not self._manual
        if good:
            self._bad_since = None
        elif self._bad_since is None:
            self._bad_since = tick
        if self._manual:
            wanted = sample.output if self._manual_output is None else self._manual_output
            sample.output = min(max(wanted, sample.low), sample.high)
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
        try:
            self._retune(self._retuned(changes))
        except InputError as error:
            raise RunError(f"the law refuses its new parameters: {error}") from None

    def _retuned(self, changes: Changes) -> dict[str, Any]:
        parameters = dict(self._parameters)
        for target, value in changes.items():
            name = target.removeprefix("controller.")
            if target not in LOOP_TARGETS:
                # None ends a change that was made for a while.
                parameters[name] = self._setup.parameters.get(name) if value is None else value
                if parameters[name] is None:
                    del parameters[name]
        return parameters

    def _retune(self, parameters: dict[str, Any]) -> None:
        if parameters != self._parameters:
            law = self._build(parameters)
            if (state := saved(self._law)) is not None:
                law.restore(state)
            self._law.close()
            self._law, self._parameters, self._aligned = law, parameters, False

    def _build(self, parameters: dict[str, Any]) -> Law:
        return LAWS.build(self._setup.kind, parameters, self._setup.seed, self._setup.folder)
