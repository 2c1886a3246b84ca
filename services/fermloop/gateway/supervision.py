"""All of fermloop's loops on a plant: their supervisors, their tags and the one heartbeat."""

import math
from collections.abc import Mapping

from fermloop.gateway.actuator_monitor import ActuatorMonitor
from fermloop.gateway.quality import Snapshot
from fermloop.gateway.routing import Routing
from fermloop.gateway.supervisor import ActuatorStatus, OutputSupervisor
from fermloop.scenario.loops import Command

_RETRY_EVERY = 10
"""In multiples of the time that an actuator has to follow: how often the heartbeat is tried."""


class Supervision:
    """Tells each supervisor what a scan shows, and turns their outputs into the tags' values."""

    def __init__(
        self,
        routing: Routing,
        supervisors: Mapping[str, OutputSupervisor],
        within: float,
        *,
        shadow: bool,
        has_heartbeat: bool,
    ) -> None:
        """An actuator may take ``within`` seconds to start following its command."""
        self._routing, self._supervisors, self._within = routing, supervisors, within
        self._shadow, self._has_heartbeat = shadow, has_heartbeat
        self.monitors = {n: ActuatorMonitor(tag, within) for n, tag in routing.commands.items()}
        self._enables = {loop: routing.enables(loop) for loop in routing.loops}
        self._now = self._all_followed = 0.0
        self._beating = False

    def observe(self, snapshot: Snapshot, signals: Mapping[str, float], now: float) -> None:
        """Take in a scan. ``signals`` are those of the step before."""
        values, scan = snapshot.values, snapshot.scan
        for loop, supervisor in self._supervisors.items():
            states = [values.get(name, math.nan) for name in self._enables[loop]]
            enabled = None if scan is None or math.isnan(sum(states)) else all(states)
            # A shadow shows what the law would do, so it computes as if it were enabled.
            supervisor.enabled = (True if scan else None) if self._shadow else enabled
            supervisor.session = scan.session if scan else 0
        handed_over = self._has_heartbeat and not self._beating
        for monitor in self.monitors.values():
            owners = [self._supervisors[loop] for loop in monitor.tag.loops]
            if owners[0].enabled is False:
                monitor.release()
            in_control = any(owner.tracking for owner in owners)
            monitor.observe(values, scan.variables if scan else {}, now, in_control=in_control)
            if owners[0].enabled and not self._shadow:
                monitor.judge(values, now, handed_over=handed_over)
            elif not monitor.not_following:
                monitor.reset()
        for loop, supervisor in self._supervisors.items():
            supervisor.actuators = [
                self._status(command, {**signals, **values}, last)
                for command, last in zip(
                    self._routing.loops[loop].commands, supervisor.outputs, strict=True
                )
            ]
        self._now = now
        if not any(monitor.not_following for monitor in self.monitors.values()):
            self._all_followed = now

    def acknowledge(self, loop: str) -> None:
        """Somebody has chosen the loop's mode anew, so its actuators get a fresh chance."""
        for monitor in self.monitors.values():
            if loop in monitor.tag.loops:
                monitor.reset()

    def commands(self) -> dict[str, float]:
        """What to write now. A loop that holds takes part in a selector with its last output."""
        outputs = {
            command.signal: value
            for loop, supervisor in self._supervisors.items()
            for command, value in zip(
                self._routing.loops[loop].commands, supervisor.outputs, strict=True
            )
        }
        commands = {}
        for name, tag in self._routing.commands.items():
            if not any(self._supervisors[loop].acting for loop in tag.loops):
                continue
            if name in outputs:
                commands[name] = outputs[name]
                continue
            selector = self._routing.ranges.selectors[name]
            demands = [outputs[drive.signal] for drive in selector.drives]
            if math.isfinite(sum(demands)):
                commands[name] = selector.demand(demands)
        return commands

    def beat(self) -> bool:
        """Decide whether the heartbeat goes on: it does while every enabled loop is in order."""
        everyone = list(self._supervisors.values())
        judged = [each for each in everyone if each.enabled is not False] or everyone
        # A PLC whose watchdog has tripped cannot show that it would follow, so try now and then.
        waited = (self._now - self._all_followed) / self._within
        retry = waited >= _RETRY_EVERY and waited % _RETRY_EVERY < 1
        self._beating = all(each.healthy for each in judged) and not any(
            monitor.refused or (monitor.not_following and not (retry and monitor.safe_to_retry))
            for monitor in self.monitors.values()
        )
        return self._beating

    def missed(self, name: str | None = None) -> None:
        """The write of this tag failed. Without a name, nothing was sent."""
        if name:
            self.monitors[name].refused = True
        for loop in self.monitors[name].tag.loops if name else self._supervisors:
            self._supervisors[loop].tracking = False

    def faults(self) -> dict[str, str]:
        faults = {}
        for name, monitor in self.monitors.items():
            cause, known = monitor.not_following, math.isfinite(monitor.position)
            tracked = any(self._supervisors[loop].tracking for loop in monitor.tag.loops)
            if not cause and monitor.overwritten:
                cause = f"another client or the PLC has changed {name}"
            elif not cause and monitor.clamped_at is not None:
                cause = "the server clamps the command (GoodClamped): narrow the loop's limits"
            elif not (cause or tracked) and math.isnan(monitor.start) and known:
                side = "above" if monitor.position > monitor.tag.limits[1] else "below"
                cause = f"stands far {side} the loop's limits: move it, or correct the tag's scale"
            if cause:
                faults[f"actuator.{name}"] = cause
        return faults

    def _status(self, command: Command, known: Mapping[str, float], last: float) -> ActuatorStatus:
        ranges = self._routing.ranges
        low, high = ranges.limits[command.signal]
        monitors = {name: self.monitors[name] for name in self._routing.tags_of(command)}
        if not monitors:
            # An outer loop starts from its inner loop's measurement, and can start without it.
            measure = self._routing.inner_loops(command)[0].measure
            choices = (known.get(measure, math.nan), last, ranges.starts[command.signal])
            return ActuatorStatus(min(max(next(filter(math.isfinite, choices)), low), high))
        starts = {name: monitor.start for name, monitor in monitors.items()}
        start = sum(starts.values())
        if math.isfinite(start) and not (command.signal in starts or command.direct_input):
            start = ranges.best_output(command, starts)
        bands = [
            m.tolerance / 2 * (high - low) / (m.tag.limits[1] - m.tag.limits[0])
            for m in monitors.values()
            if m.not_following
        ]
        own = monitors.get(command.signal)
        override = None
        if own and own.tag.applied:
            followed = math.isnan(own.override) and math.isfinite(
                known.get(own.tag.applied, math.nan)
            )
            override = None if followed else own.override
        return ActuatorStatus(
            start,
            any(math.isfinite(monitor.moved_to) for monitor in monitors.values()),
            min(bands, default=math.inf),
            override,
            bool(own and own.tag.applied),
        )
