"""When the controller may move a real actuator, and from which value. It does no I/O."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from fermloop.core.component import Changes, Component, State
from fermloop.core.modes import AUTO, FALLBACK, HOLD, MANUAL, MODE_NAMES
from fermloop.core.ticks import HOUR
from fermloop.scenario.setups import ControllerSetup

LONGEST_GAP = 3
"""Steps. After a longer silence the PLC may have acted, and no integral can span the gap."""

_REMEMBERED = 8
"""A gateway that polls its PLC may show an earlier write for a few steps."""
_NEAR = 0.05
"""Of the limits' span. Further out, a takeover would be a jump, and a wrong scale is likely."""


@dataclass(frozen=True)
class ActuatorStatus:
    """What a scan says about the actuator. The defaults are those of a link that is down."""

    enabled: bool | None = None
    """None if that is not known."""
    present: float = math.nan
    """Where the actuator stands."""
    command: float = math.nan
    """What the output tag holds."""
    session: int = 0


@runtime_checkable
class Supervisable(Component, Protocol):
    def take_over(self, output: float) -> None:
        """Go on from this actuator value at the next step, without a bump."""


class OutputSupervisor:
    """A controller with the rules for a plant around it.

    Set ``actuator`` before a step. Afterwards ``command`` is what to write, if anything, and
    ``heartbeat_ok`` says whether the heartbeat may go on. Then report with ``wrote`` or ``missed``.
    """

    def __init__(self, controller: Supervisable, setup: ControllerSetup, *, shadow: bool) -> None:
        self._controller = controller
        inner = self._controller.interface
        # Until the actuator has been read once, there is no output.
        self.interface = replace(inner, outputs=tuple(replace(p, gaps=True) for p in inner.outputs))
        self.actuator = ActuatorStatus()
        self.command: float | None = None
        self.heartbeat_ok = False
        self.mode = "waiting"
        self.remark = ""
        """Something unusual in this step, for the log."""
        self.in_charge = False
        """Whether it has had control since it was last disabled. Only then does it fall back."""
        self.tracking = False
        """Whether the actuator is known to follow the last command."""
        self._setup, self._shadow = setup, shadow
        self._low = -math.inf if setup.low is None else setup.low
        self._high = math.inf if setup.high is None else setup.high
        self._output = math.nan
        self._refused = self._manual = False
        self._has_start = False
        """Whether the next command has a known value to start from."""
        self._session = 0
        self._tick: int | None = None
        self._bad_since: int | None = None
        self._written: deque[float] = deque(maxlen=_REMEMBERED)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        changes = self._without_stale_manual(changes)
        elapsed = self._realign(tick)
        enabled = self._enabled()
        if not self._has_start:
            # With nothing to start from, good measurements are of no use.
            inputs = [math.nan] * len(inputs)
        output, mode, *report = self._controller.step(tick, inputs, changes)
        self._manual, acting = mode == MANUAL, mode in (AUTO, MANUAL)
        able = acting and self._has_start
        self._bad_since = None if able else tick if self._bad_since is None else self._bad_since
        self.in_charge = self.in_charge or bool(enabled and able)
        self.command = None
        if enabled and self.in_charge and (able or mode == FALLBACK):
            self.command = self._output = self._within_reach(output, elapsed)
            if self.command != output:
                self._controller.take_over(self.command)
        elif enabled is False:
            mode = MANUAL
        elif not self.in_charge or acting:
            mode = HOLD
        self.mode = MODE_NAMES[mode]
        if enabled is False or not self.in_charge:
            self.mode = "disabled" if enabled is False else "waiting"
        # Past the holding time with no fallback of ours, silence hands over to the PLC's watchdog.
        holding = self._bad_since is not None and tick - self._bad_since < self._setup.hold
        sound = able or self.command is not None or (self.in_charge and holding)
        self.heartbeat_ok = enabled is not None and sound and not self._refused
        self.tracking = self.command is not None or (self.tracking and self.heartbeat_ok)
        return (self._output, mode, *report)

    def ramp_to_fallback(self, tick: int, *, at_once: bool) -> bool:
        """In place of a step, once the run is ending. True if this is the last move."""
        elapsed, target = self._realign(tick), self._setup.fallback
        enabled, self.command = self._enabled(), None
        if target is None or not self.in_charge:
            return True
        if enabled:
            self.command = self._output = target if at_once else self._within_reach(target, elapsed)
            self.mode, self.heartbeat_ok, self.tracking = "fallback", True, True
        return self.command == target

    def wrote(self, value: float) -> None:
        """The server took the command, as this value."""
        self._written.append(value)
        self._refused = False

    def missed(self, *, refused: bool) -> None:
        """The command did not arrive, or may not have."""
        self.tracking, self._refused = False, refused

    def check(self, changes: Changes) -> None:
        self._controller.check(changes)

    def save(self) -> State:
        # What a law learns while nothing answers its moves is not worth keeping.
        return None if self._shadow else self._controller.save()

    def restore(self, state: State) -> None:
        self._controller.restore(state)

    def close(self) -> None:
        self._controller.close()

    def _enabled(self) -> bool | None:
        """A shadow shows what the law would do, so it computes as if it were enabled."""
        return self.actuator.session > 0 or None if self._shadow else self.actuator.enabled

    def _without_stale_manual(self, changes: Changes) -> Changes:
        """A manual value ends once the PLC has had the actuator: to return to it is a bump."""
        disabled = self._enabled() is False
        if "controller.mode" in changes:
            return {k: v for k, v in changes.items() if not (disabled and k == "controller.output")}
        if self._manual and (disabled or self._overwritten(self.actuator.command)):
            return {**changes, "controller.mode": "manual"}
        return changes

    def _realign(self, tick: int) -> int:
        """Re-align the controller if the actuator may have moved. Returns the elapsed ticks."""
        now, step = self.actuator, self._setup.step
        elapsed = step if self._tick is None else tick - self._tick
        self._tick, self.remark, start = tick, "", now.present
        if self._enabled() is False:
            self.in_charge = self._refused = False
        if not self._enabled() or now.session != self._session or elapsed > LONGEST_GAP * step:
            self.tracking = False
        elif self.tracking and self._overwritten(now.command):
            self.remark = "another client or the PLC has changed controller.output"
            self.tracking, start = False, now.command
        self._session = now.session
        slack = _NEAR * (self._high - self._low)
        self._has_start = self.tracking or self._low - slack <= start <= self._high + slack
        if not self._has_start and math.isfinite(start):
            side = "above" if start > self._high else "below"
            self.remark = (
                f"stands far {side} the loop's limits: move it, or correct the tag's scale"
            )
        elif self._has_start and not self.tracking:
            self._controller.take_over(start)
            self._output = start
            self._written.clear()
            self._written.append(now.command)
        return min(elapsed, LONGEST_GAP * step)

    def _overwritten(self, command: float) -> bool:
        if self._shadow or not math.isfinite(command):
            return False
        return not any(math.isclose(command, ours, rel_tol=1e-4) for ours in self._written)

    def _within_reach(self, wanted: float, elapsed: int) -> float:
        """The controller keeps to these too, but after a gap it would allow one large move."""
        if (rate := self._setup.rate_limit) and math.isfinite(self._output):
            reach = rate * elapsed / HOUR
            if abs(wanted - self._output) > reach * (1 + 1e-9):
                wanted = self._output + math.copysign(reach, wanted - self._output)
        return min(max(wanted, self._low), self._high)
