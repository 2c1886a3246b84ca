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
"""In steps. After a longer gap the PLC may have acted, so the controller is re-aligned."""

_WRITE_HISTORY = 8
"""How many writes are remembered. A server that polls its PLC may show an earlier one."""
_TAKEOVER_MARGIN = 0.05
"""The actuator may be outside the limits by this part of their span. More suggests a bad scale."""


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
    """A controller that can take over from a given actuator value."""

    def take_over(self, output: float) -> None:
        """Continue from this actuator value at the next step, without a bump."""


class OutputSupervisor:
    """Wraps a controller with takeover, enable, heartbeat and fallback.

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
        self.warning = ""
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
        self._written: deque[float] = deque(maxlen=_WRITE_HISTORY)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        changes = self._without_stale_manual(changes)
        elapsed = self._realign(tick)
        enabled = self._enabled()
        if not self._has_start:
            # With nothing to start from, good measurements are of no use.
            inputs = [math.nan] * len(inputs)
        output, mode, *report = self._controller.step(tick, inputs, changes)
        self._manual, acting = mode == MANUAL, mode in (AUTO, MANUAL)
        can_control = acting and self._has_start
        self._bad_since = (
            None if can_control else tick if self._bad_since is None else self._bad_since
        )
        self.in_charge = self.in_charge or bool(enabled and can_control)
        self.command = None
        if enabled and self.in_charge and (can_control or mode == FALLBACK):
            self.command = self._output = self._limited(output, elapsed)
            if self.command != output:
                self._controller.take_over(self.command)
        elif enabled is False:
            mode = MANUAL
        elif not self.in_charge or acting:
            mode = HOLD
        self.mode = MODE_NAMES[mode]
        if enabled is False or not self.in_charge:
            self.mode = "disabled" if enabled is False else "waiting"
        # After the hold time without a fallback, the heartbeat stops so the PLC's watchdog acts.
        holding = self._bad_since is not None and tick - self._bad_since < self._setup.hold
        healthy = can_control or self.command is not None or (self.in_charge and holding)
        self.heartbeat_ok = enabled is not None and healthy and not self._refused
        self.tracking = self.command is not None or (self.tracking and self.heartbeat_ok)
        return (self._output, mode, *report)

    def ramp_to_fallback(self, tick: int, *, at_once: bool) -> bool:
        """Called instead of ``step`` once the run is ending. Returns True at the last move."""
        elapsed, target = self._realign(tick), self._setup.fallback
        enabled, self.command = self._enabled(), None
        if target is None or not self.in_charge:
            return True
        if enabled:
            self.command = self._output = target if at_once else self._limited(target, elapsed)
            self.mode, self.heartbeat_ok, self.tracking = "fallback", True, True
        return self.command == target

    def wrote(self, value: float) -> None:
        """The server accepted the command, rounded to this value."""
        self._written.append(value)
        self._refused = False

    def missed(self, *, refused: bool) -> None:
        """The command did not arrive, or may not have."""
        self.tracking, self._refused = False, refused

    def check(self, changes: Changes) -> None:
        self._controller.check(changes)

    def save(self) -> State:
        # In shadow mode the loop is open, so what the law has learnt is not worth keeping.
        return None if self._shadow else self._controller.save()

    def restore(self, state: State) -> None:
        self._controller.restore(state)

    def close(self) -> None:
        self._controller.close()

    def _enabled(self) -> bool | None:
        """A shadow shows what the law would do, so it computes as if it were enabled."""
        return self.actuator.session > 0 or None if self._shadow else self.actuator.enabled

    def _without_stale_manual(self, changes: Changes) -> Changes:
        """Drop a manual value once the PLC has had the actuator, as returning to it would bump."""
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
        self._tick, self.warning, start = tick, "", now.present
        if self._enabled() is False:
            self.in_charge = self._refused = False
        if not self._enabled() or now.session != self._session or elapsed > LONGEST_GAP * step:
            self.tracking = False
        elif self.tracking and self._overwritten(now.command):
            self.warning = "another client or the PLC has changed controller.output"
            self.tracking, start = False, now.command
        self._session = now.session
        slack = _TAKEOVER_MARGIN * (self._high - self._low)
        self._has_start = self.tracking or self._low - slack <= start <= self._high + slack
        if not self._has_start and math.isfinite(start):
            side = "above" if start > self._high else "below"
            self.warning = (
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

    def _limited(self, wanted: float, elapsed: int) -> float:
        """Apply the limits and the rate limit. After a gap, the controller's own allows a jump."""
        if (rate := self._setup.rate_limit) and math.isfinite(self._output):
            reach = rate * elapsed / HOUR
            if abs(wanted - self._output) > reach * (1 + 1e-9):
                wanted = self._output + math.copysign(reach, wanted - self._output)
        return min(max(wanted, self._low), self._high)
