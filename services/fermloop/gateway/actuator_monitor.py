"""Compares what was written to a command tag with what the tag and its read-back then show."""

import math
from collections import deque
from collections.abc import Mapping

from fermloop.gateway.routing import CommandTag
from fermloop.gateway.variable import TAKEOVER_MARGIN, Variable

_TOLERANCE = 0.05
"""The default difference between command and read-back, as a part of the limits' span."""
_FINEST, _COARSEST = 0.001, 0.1
"""The resolutions that a server is assumed to have at best and at worst, in the same terms."""
_WRITES_KEPT = 8
"""At least so many writes are remembered. A server that polls its PLC may show an earlier one."""
_SCANS_TO_RECOVER = 3


class _Lag:
    """Times how long a value stays on one side of its target without coming nearer."""

    def __init__(self) -> None:
        self._side, self._mark, self._since = 0, math.nan, 0.0

    def seconds(self, value: float, target: float, tolerance: float, now: float) -> float:
        side = (target - value > tolerance) - (value - target > tolerance)
        if not side or side != self._side or (value - self._mark) * side > tolerance / 5:
            self._side, self._mark, self._since = side, value, now
        return now - self._since


class ActuatorMonitor:
    """Watches one command tag. Call ``observe`` after each scan, and ``wrote`` after each write."""

    def __init__(self, tag: CommandTag, within: float) -> None:
        """The tag and its read-back may take ``within`` seconds to start following a write."""
        self.tag, self._within = tag, within
        self.position = math.nan
        """Where the actuator stands."""
        self.moved_to = math.nan
        """Where to go on from, if somebody else has moved the actuator since the last scan."""
        self.overwritten = False
        """Whether somebody else has just changed the tag while fermloop had control."""
        self.override = math.nan
        """The value that the PLC applies instead of the command, if it does."""
        self.tolerance = 0.0
        self.not_following = ""
        """Why the actuator is known not to follow."""
        self.refused = False
        """Whether the last write failed."""
        self.clamped_at: float | None = None
        """What the tag held after the server clamped a write. NaN until that has been read."""
        self._span = tag.limits[1] - tag.limits[0]
        self._writes: deque[tuple[float, float]] = deque()
        self._command = self._seen = self._last = self._anchor = math.nan
        self._learnt, self._resolution = math.inf, 0.0
        self._lags, self._followed = (_Lag(), _Lag()), 0

    @property
    def start(self) -> float:
        """The value to take over from. NaN if it is unknown, or suggests a wrong scale."""
        (low, high), slack = self.tag.limits, TAKEOVER_MARGIN * self._span
        value = self.position if math.isnan(self.moved_to) else self.moved_to
        return value if low - slack <= value <= high + slack else math.nan

    @property
    def holds_command(self) -> bool:
        """Whether the tag shows the last write, as far as it can be read."""
        return not abs(self._command - self._last) > self._resolution

    @property
    def safe_to_retry(self) -> bool:
        """Whether a watchdog that lets go would find a command that is ours, or that is no jump."""
        return self.holds_command or abs(self._command - self.position) <= self.tolerance

    def observe(
        self,
        values: Mapping[str, float],
        variables: Mapping[str, Variable],
        now: float,
        *,
        in_control: bool,
    ) -> None:
        """``in_control`` says that fermloop has had the actuator up to this scan."""
        tag = self.tag
        self.position, self.moved_to = values.get(tag.position, math.nan), math.nan
        self.overwritten, self.override = False, math.nan
        self._command = command = values.get(tag.name, math.nan)
        if math.isnan(command):
            return
        changed, self._seen = command != self._seen, command
        if not self._writes:
            return
        while len(self._writes) > _WRITES_KEPT and self._writes[0][0] < now - self._within:
            self._writes.popleft()
        self._set_tolerances(variables[tag.name], variables[tag.position])
        if self.clamped_at is not None and math.isnan(self.clamped_at):
            self.clamped_at = self.moved_to = command
        elif changed and self._was_written(command):
            self._learnt = min(self._learnt, _decimal_step(command, variables[tag.name]))
        elif changed:
            self.overwritten, self._learnt = in_control, math.inf
            self.moved_to = command if in_control else self.position
            self._writes = deque([(now, command)])
            self._last = command
        if tag.applied and not self._may_be_in_force(values[tag.applied], now):
            self.override = values[tag.applied]

    def judge(self, values: Mapping[str, float], now: float, *, handed_over: bool) -> None:
        """Check that the actuator follows. Call it while the loop has control, else ``reset``.

        With ``handed_over``, the heartbeat has ended, so the PLC has the right to move it.
        """
        if self.not_following:
            self._look_for_recovery()
            return
        written = self._last if self.clamped_at is None else self.clamped_at
        wanted = self._selected(values, written)
        if handed_over and abs(self.position - wanted) > self.tolerance:
            self.moved_to = self.position
        elif self._lags[0].seconds(self._command, written, self._resolution, now) > self._within:
            self._raise("the server accepts the command, but the tag does not keep it")
        elif self._lags[1].seconds(self.position, wanted, self.tolerance, now) > self._within:
            self._raise(f"{self.tag.position} does not follow the command: is the loop in local?")

    def reset(self) -> None:
        """Give the actuator a fresh chance to follow."""
        self.not_following, self._lags = "", (_Lag(), _Lag())

    def release(self) -> None:
        """The PLC has the actuator, so earlier writes say nothing about it any more."""
        self.reset()
        self.refused, self.clamped_at, self._last = False, None, math.nan
        self._writes.clear()

    def wrote(self, value: float, now: float, *, clamped: bool = False) -> None:
        """The server accepted this value."""
        self._writes.append((now, value))
        self._last, self.refused = value, False
        if clamped:
            self.clamped_at = math.nan
        elif self.clamped_at is not None and not abs(value - self.clamped_at) <= self._resolution:
            self.clamped_at = None

    def _set_tolerances(self, command: Variable, position: Variable) -> None:
        """Unless it is stated, the resolution is that of the decimals which the tag has shown."""
        coarsest = 10 ** math.floor(math.log10(_COARSEST * self._span / abs(command.tag.scale)))
        seen = min(coarsest * abs(command.tag.scale), self._learnt)
        guess = min(seen, _decimal_step(self._command, command))
        self._resolution = max(command.resolution or guess, _FINEST * self._span)
        stated = (v.tag.tolerance for v in (position, command) if v.tag.tolerance is not None)
        tolerance = next(stated, _TOLERANCE * self._span)
        self.tolerance = max(tolerance, 2 * self._resolution, position.resolution)

    def _was_written(self, value: float) -> bool:
        return any(abs(value - written) <= self._resolution for _, written in self._writes)

    def _may_be_in_force(self, value: float, now: float) -> bool:
        """Whether it is the last write, or one that the PLC has not yet had time to replace."""
        replaced = [*(at for at, _ in self._writes), now][1:]
        return any(
            abs(value - written) <= self._resolution and at >= now - self._within
            for (_, written), at in zip(self._writes, replaced, strict=True)
        )

    def _selected(self, values: Mapping[str, float], written: float) -> float:
        """What the read-back should show: the command, or a value that may rightly override it."""
        tag, applied = self.tag, self.override
        if not abs(self.position - applied) <= abs(self.position - written):
            return written
        wrong_side = tag.selector and (applied > written) != (tag.selector == "max")
        unexplained = all(abs(applied - values[name]) > self.tolerance for name in tag.rivals)
        return written if wrong_side or (tag.rivals and unexplained) else applied

    def _raise(self, cause: str) -> None:
        self.not_following, self._followed = cause, 0
        self.moved_to = self._anchor = self.position

    def _look_for_recovery(self) -> None:
        """It follows again once it has gone most of the way from where it stood to the command."""
        lead, gone = self._last - self._anchor, self.position - self._anchor
        arrived = gone and abs(lead - gone) <= abs(gone) / 4 and self._was_written(self._command)
        self._followed = self._followed + 1 if arrived else 0
        if self._followed >= _SCANS_TO_RECOVER:
            self.reset()
        elif not arrived and not min(lead, 0) <= gone <= max(lead, 0):
            self._anchor = self.position
            if abs(gone) > self.tolerance / 2:
                self.moved_to = self.position


def _decimal_step(value: float, variable: Variable) -> float:
    """The largest power of ten that divides the server's own number, in the signal's unit."""
    raw = (value - variable.tag.offset) / variable.tag.scale
    if not raw:
        return math.inf
    digits, _, exponent = f"{raw:.5e}".partition("e")
    decimals = len(digits.rstrip("0").partition(".")[2])
    return 10.0 ** (int(exponent) - decimals) * abs(variable.tag.scale)
