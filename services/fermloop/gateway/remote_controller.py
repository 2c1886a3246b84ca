"""Makes a controller in another process safe to supervise, whatever it answers and whenever."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from fermloop.core.component import Changes, Component, Interface, Port, State
from fermloop.core.errors import InputError, RunError
from fermloop.core.modes import AUTO, FALLBACK, HOLD, MANUAL, TRACKING_PERIODS
from fermloop.engine.timeline import MODE
from fermloop.gateway.variable import TAKEOVER_MARGIN
from fermloop.scenario.loops import MAIN
from fermloop.scenario.setups import ControllerSetup, OutputSetup
from fermloop.scenario.structure import check_within

log = logging.getLogger(__name__)


class NoAnswer(RunError):
    """A controller service is late or gone. It may still come back."""


class RemoteController:
    """Keeps manual, hold and fallback itself, and takes only plausible outputs in auto.

    To take over, the controller is put in manual at the actuator's value and then back in auto,
    both at the start of the period. It is set up without a rate limit, which would forbid that.
    """

    def __init__(self, remote: Component, setup: ControllerSetup) -> None:
        self._remote, self._setup = remote, setup
        named: dict[str, OutputSetup] = {"output": setup, **setup.outputs}
        self._setups = {f"{MAIN}.{name}": output for name, output in named.items()}
        inner = remote.interface
        ports = {port.name: port for port in inner.outputs}
        self._names = list(ports)
        if lacking := [name for name in self._setups if name not in ports]:
            key = ("controllers", setup.name)
            raise InputError(f"it lacks the output '{lacking[0]}'", "Choose another law.", key=key)
        ports[MODE] = Port(MODE, "", "0 manual, 1 auto, 2 hold, 3 fallback", 0, 3)
        first, *further = self._setups
        self._report = [name for name in ports if name not in (MODE, *self._setups)]
        self._unread = {
            name: output.applied
            for name, output in self._setups.items()
            if output.applied and output.applied not in inner.inputs
        }
        """By output, the applied signals that the controller leaves to us to track."""
        self.interface = Interface(
            (*inner.inputs, *self._unread.values()),
            tuple(ports[name] for name in (first, MODE, *further, *self._report)),
            inner.about,
        )
        self.fault = ""
        """Why its answer could not be used in the last step."""
        self.manual: dict[str, float] | None = None
        """In manual, the outputs that the operator has set."""
        self.tuning: dict[str, Any] = {}
        self.bad_since: int | None = None
        self._sent_tuning: dict[str, Any] = {}
        self._outputs = {name: output.initial for name, output in self._setups.items()}
        self._aligned = self._failed = False
        self._tick = -1

    def succeed(self, other: "RemoteController") -> None:
        """Go on with what the operator has set. The tuning belongs to its law."""
        self.manual, self.bad_since = other.manual, other.bad_since
        if other.interface.about["name"] == self._setup.name:
            self.tuning = other.tuning

    def take_over(self, output: float, *further: float) -> None:
        self._outputs = dict(zip(self._setups, (output, *further), strict=True))
        self._aligned = False

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if MODE in changes:
            values = {name: changes[name] for name in self._setups if name in changes}
            self.manual = values if changes[MODE] == "manual" else None
        self.tuning |= {k: v for k, v in changes.items() if k not in (MODE, *self._setups)}
        good, count = math.isfinite(sum(inputs)), len(self._remote.interface.inputs)
        in_auto = good and self.manual is None
        if in_auto:
            self._track(inputs[count:])
        answer = {} if self._failed else self._ask(tick, inputs[:count], in_auto=in_auto)
        self._aligned = in_auto and not self.fault
        self.bad_since = (
            None if good and not self.fault else tick if self.bad_since is None else self.bad_since
        )
        if self.manual is not None:
            mode, wanted = MANUAL, self.manual
        elif self.bad_since is None:
            mode, wanted = AUTO, {name: answer[name] for name in self._setups}
        elif self._setup.fallback is None or tick - self.bad_since < self._setup.hold:
            mode, wanted = HOLD, {}
        else:
            safe = {name: output.fallback for name, output in self._setups.items()}
            mode, wanted = FALLBACK, {name: v for name, v in safe.items() if v is not None}
        self._outputs |= wanted
        first, *further = self._outputs.values()
        report = (answer.get(name, math.nan) for name in self._report)
        return (first, mode, *further, *(x if math.isfinite(x) else math.nan for x in report))

    def check(self, changes: Changes) -> None:
        for name in self._setups.keys() & changes.keys():
            check_within(changes[name], _limits(self._setups[name]))
        # The operator must be able to act on a loop whose controller is away.
        with suppress(RunError):
            self._remote.check(changes)

    def save(self) -> State:
        return None

    def restore(self, state: State) -> None:
        """It starts afresh from the actuator, even if a law in this process has left a state."""

    def close(self) -> None:
        self._remote.close()

    def _track(self, applied: Sequence[float]) -> None:
        setup = self._setup
        share = -math.expm1(-setup.step / (setup.tracking_time or TRACKING_PERIODS * setup.step))
        for name, value in zip(self._unread, applied, strict=True):
            if value != self._outputs[name]:
                self._outputs[name] += share * (value - self._outputs[name])
                self._aligned = False

    def _ask(self, tick: int, inputs: Sequence[float], *, in_auto: bool) -> dict[str, float]:
        """The controller's outputs by name. It sets ``fault``."""
        manual: dict[str, Any] = {MODE: "manual"}
        for name, value in self._outputs.items():
            low, high = _limits(self._setups[name])
            manual[name] = min(max(value, low), high)
        try:
            changes = self._new_tuning()
            if in_auto and not self._aligned:
                self._step(tick - self._setup.step, inputs, changes | manual)
                self._step(self._tick, inputs, {MODE: "auto"})
                changes = {}
            answer = self._step(tick, inputs, changes if in_auto else changes | manual)
        except RunError as error:
            self._failed = not isinstance(error, NoAnswer)
            self.fault = f"has failed: {error}" if self._failed else str(error)
            return {}
        self._sent_tuning = dict(self.tuning)
        self.fault = self._implausible(answer) if in_auto else ""
        return answer

    def _new_tuning(self) -> dict[str, Any]:
        if self.tuning == self._sent_tuning:
            return {}
        try:
            self._remote.check(self.tuning)
        except InputError as error:
            log.warning("the controller refuses the new tuning, which is dropped: %s", error)
            self.tuning = dict(self._sent_tuning)
        return dict(self.tuning)

    def _step(self, tick: int, inputs: Sequence[float], changes: Changes) -> dict[str, float]:
        self._tick = max(tick, self._tick + 1)
        return dict(zip(self._names, self._remote.step(self._tick, inputs, changes), strict=True))

    def _implausible(self, answer: dict[str, float]) -> str:
        for name, output in self._setups.items():
            low, high = _limits(output)
            slack = TAKEOVER_MARGIN * (high - low)
            if not math.isfinite(answer[name]):
                return f"its {name} is not finite"
            if not low - slack <= answer[name] <= high + slack:
                return f"its {name} is far outside the limits"
        return (
            "" if answer.get(MODE, AUTO) == AUTO else "it is not in auto, though its data are good"
        )


def _limits(output: OutputSetup) -> tuple[float, float]:
    return (
        -math.inf if output.low is None else output.low,
        math.inf if output.high is None else output.high,
    )
