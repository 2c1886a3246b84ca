"""When a loop's controller may move a real actuator, and from which value. It does no I/O."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from fermloop.core.component import Changes, Component, State
from fermloop.core.modes import AUTO, FALLBACK, HOLD, MANUAL, MODE_NAMES
from fermloop.core.ticks import HOUR
from fermloop.engine.timeline import MODE
from fermloop.scenario.loops import MAIN
from fermloop.scenario.setups import ControllerSetup, OutputSetup

LONGEST_GAP = 3
"""In steps. After a longer gap the PLC may have acted, so the controller is re-aligned."""


@dataclass(frozen=True)
class ActuatorStatus:
    """What a scan says about one output. The defaults are those of a link that is down."""

    start: float = math.nan
    """The value to take over from."""
    moved: bool = False
    """Whether somebody else has just moved the actuator."""
    band: float = math.inf
    """How far the command may be from ``start``. It is finite while that does not follow."""
    override: float | None = None
    """What the PLC applies instead of the command, NaN if that is unknown."""
    has_applied_tag: bool = False


@runtime_checkable
class Supervisable(Component, Protocol):
    """A controller whose outputs are the first command, the mode, further commands and a report."""

    def take_over(self, output: float, *further: float) -> None:
        """Continue from these actuator values at the next step, without a bump."""


class OutputSupervisor:
    """Wraps a loop's controller with takeover, enable, limits, period and fallback.

    Set ``enabled``, ``session`` and ``actuators`` before a step. Afterwards ``acting`` says
    whether to write ``outputs``, and ``healthy`` whether the heartbeat may go on.
    """

    def __init__(
        self, controller: Supervisable, setup: ControllerSetup, step: int, *, shadow: bool
    ) -> None:
        """``step`` is the time between two scans, which may be less than the loop's period."""
        self._setup, self._step, self._shadow = setup, step, shadow
        self._setups: list[OutputSetup] = [setup, *setup.outputs.values()]
        self.enabled: bool | None = None
        """None if that is not known."""
        self.session = 0
        self.actuators = [ActuatorStatus() for _ in self._setups]
        self.outputs = [math.nan for _ in self._setups]
        self.acting = self.healthy = False
        self.mode = "waiting"
        self.in_charge = False
        """Whether it has had control since it was last disabled. Only then does it fall back."""
        self.tracking = False
        """Whether the actuators are taken to stand at ``outputs``."""
        self._manual = False
        self._has_start = False
        """Whether the next command has a known value to start from."""
        self._session, self._due = 0, 0
        self._scanned: int | None = None
        self._stepped: int | None = None
        self._bad_since: int | None = None
        self._row: Sequence[float] = ()
        self.use(controller)

    def use(self, controller: Supervisable) -> None:
        """Put a controller in charge. It takes over from the last command."""
        self.controller, inner = controller, controller.interface
        # Until the actuator has been read once, there is no output.
        self.interface = replace(inner, outputs=tuple(replace(p, gaps=True) for p in inner.outputs))
        self._due = 0
        if self.tracking:
            controller.take_over(*self.outputs)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        changes, enabled = self._without_stale_manual(changes), self.enabled
        self.acting = False
        if not self._realign(tick) and tick < self._due and not changes:
            return self._row
        elapsed = self._begin_period(tick)
        output, mode, *rest = self.controller.step(tick, self._inputs(inputs), changes)
        count = len(self._setups) - 1
        self._manual, computed = mode == MANUAL, mode in (AUTO, MANUAL)
        can_control = computed and self._has_start
        self._bad_since = (
            None if can_control else tick if self._bad_since is None else self._bad_since
        )
        self.in_charge = self.in_charge or bool(enabled and can_control)
        if enabled and self.in_charge and (can_control or mode == FALLBACK):
            wanted = [output, *rest[:count]]
            self._move(self._near_actuators(wanted) if mode == AUTO else wanted, elapsed)
            if self.outputs != wanted:
                self.controller.take_over(*self.outputs)
        elif enabled is False:
            mode = MANUAL
        elif not self.in_charge or computed:
            mode = HOLD
        self.mode = MODE_NAMES[mode]
        if enabled is False or not self.in_charge:
            self.mode = "disabled" if enabled is False else "waiting"
        # After the hold time without a fallback, the heartbeat stops so the PLC's watchdog acts.
        holding = self._bad_since is not None and tick - self._bad_since < self._setup.hold
        healthy = can_control or self.acting or (self.in_charge and holding)
        self.healthy = enabled is not None and healthy
        self.tracking = self.acting or (self.tracking and self.healthy)
        self._row = (self.outputs[0], mode, *self.outputs[1:], *rest[count:])
        return self._row

    def ramp_to_fallback(self, tick: int, *, at_once: bool) -> bool:
        """Called instead of ``step`` once the run is ending. Returns True at the last move."""
        self._realign(tick)
        elapsed, self.acting = self._begin_period(tick), False
        if not self.in_charge or all(setup.fallback is None for setup in self._setups):
            return True
        targets = [
            output if setup.fallback is None else setup.fallback
            for setup, output in zip(self._setups, self.outputs, strict=True)
        ]
        if self.enabled:
            self._move(targets, math.inf if at_once else elapsed)
            self.mode, self.healthy, self.tracking = "fallback", True, True
        return self.acting and self.outputs == targets

    def check(self, changes: Changes) -> None:
        self.controller.check(changes)

    def save(self) -> State:
        # In shadow mode the loop is open, so what the law has learnt is not worth keeping.
        return None if self._shadow else self.controller.save()

    def restore(self, state: State) -> None:
        self.controller.restore(state)

    def close(self) -> None:
        self.controller.close()

    def _without_stale_manual(self, changes: Changes) -> Changes:
        """Drop a manual value once the PLC has had the actuator, as returning to it would bump."""
        disabled = self.enabled is False
        if MODE in changes:
            values = [f"{MAIN}.{name}" for name in ("output", *self._setup.outputs)]
            return {k: v for k, v in changes.items() if not (disabled and k in values)}
        if self._manual and (disabled or self._moved()):
            return {**changes, MODE: "manual"}
        return changes

    def _moved(self) -> bool:
        return any(actuator.moved for actuator in self.actuators)

    def _realign(self, tick: int) -> bool:
        """Re-align the controller if an actuator may have moved. Returns whether one may have."""
        gap = self._scanned is not None and tick - self._scanned > LONGEST_GAP * self._step
        starts = [actuator.start for actuator in self.actuators]
        if self.enabled is False:
            self.in_charge = False
        if not self.enabled or self.session != self._session or gap:
            self.tracking = False
        elif self.tracking and self._moved():
            pairs = zip(self.actuators, self.outputs, strict=True)
            starts = [now.start if now.moved else output for now, output in pairs]
            self.tracking = False
        self._session, self._scanned = self.session, tick
        self._has_start = self.tracking or math.isfinite(sum(starts))
        if self._has_start and not self.tracking:
            self.controller.take_over(*starts)
            self.outputs = starts
        return not self.tracking

    def _begin_period(self, tick: int) -> int:
        """Returns the ticks that count for the rate limit."""
        period = self._setup.step
        elapsed = self._step if self._stepped is None else tick - self._stepped
        self._stepped = tick
        self._due = (tick // period + 1) * period if period > self._step else 0
        return min(elapsed, period + (LONGEST_GAP - 1) * self._step)

    def _inputs(self, inputs: Sequence[float]) -> Sequence[float]:
        """The inputs, with what the PLC applies of each output as that stands now."""
        names, inputs, usable = self.interface.inputs, list(inputs), self._has_start
        for setup, now, output in zip(self._setups, self.actuators, self.outputs, strict=True):
            if setup.applied and (now.has_applied_tag or not self.tracking):
                applied = output if now.override is None or not self.tracking else now.override
                inputs[names.index(setup.applied)] = applied
                usable = usable and not math.isnan(applied)
        # Without knowing where the actuator is, good measurements are of no use.
        return inputs if usable else [math.nan] * len(inputs)

    def _near_actuators(self, wanted: Sequence[float]) -> list[float]:
        return [
            min(max(value, now.start - now.band), now.start + now.band)
            if math.isfinite(now.start)
            else value
            for value, now in zip(wanted, self.actuators, strict=True)
        ]

    def _move(self, wanted: Sequence[float], elapsed: float) -> None:
        """Apply the limits and the rate limits. After a gap, the controller's own allow a jump."""
        outputs = []
        for setup, value, last in zip(self._setups, wanted, self.outputs, strict=True):
            reach = setup.rate_limit * elapsed / HOUR if setup.rate_limit else math.inf
            if abs(value - last) > reach * (1 + 1e-9):
                value = last + math.copysign(reach, value - last)
            low = -math.inf if setup.low is None else setup.low
            outputs.append(min(max(value, low), math.inf if setup.high is None else setup.high))
        self.outputs, self.acting = outputs, True
