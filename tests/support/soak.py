"""A seeded soak test of the gateway, judged from the virtual PLC's side.

For a long run: PYTHONPATH=tests python -m support.soak FAULTS SEED FOLDER
"""

import json
import random
import sys
from collections import Counter
from pathlib import Path

from asyncua.common.callback import CallbackType

from fermloop.core.ticks import HOUR, SECOND
from fermloop.core.values import validate
from fermloop.virtual_plc.faults import Fault
from fermloop.virtual_plc.virtual import VirtualPlc
from support.rehearsal import Rehearsal

COMMAND, SENSOR, ENABLE = "controller.output", "sensor.y", "plc.enable"
LOW, HIGH, RATE = 0.0, 0.6, 0.03
"""The rate is per second, and a step is a second."""
TOLERANCE, LASTING = 0.05 * (HIGH - LOW), 15
"""A difference is lasting after the watchdog's 6 s, ``readback_within`` of 5 s, and 4 steps."""
_ALARMS = (f"actuator.{COMMAND}", f"writing {COMMAND}", "link", "plc.heartbeat")
"""The faults that tell an operator that the actuator may not follow."""

PLC_FAULTS = [
    *((kind, COMMAND) for kind in ("local", "second_writer", "drop_writes", "refuse_writes")),
    *((kind, COMMAND) for kind in ("round", "clamp")),
    *((kind, SENSOR) for kind in ("frozen", "forced", "bad_quality")),
    ("frozen", "plc.heartbeat"),
    ("disable", ENABLE),
    ("cut_link", COMMAND),
]
PROCESS_FAULTS = [("kill", ""), ("shadow", ""), ("stall", "")]


def plan(count, seed):
    """Faults of 2 to 40 s, one about every 20 s. Each round has every kind, in a random order."""
    rng, kinds, faults, at = random.Random(seed), [], [], 10.0
    for _ in range(count):
        kinds = kinds or rng.sample(every := PLC_FAULTS + PROCESS_FAULTS, len(every))
        (kind, tag), at = kinds.pop(), at + rng.uniform(0, 40)
        fault = {"kind": kind, "tag": tag, "at": at, "for": rng.uniform(2, 40)}
        if kind in ("second_writer", "clamp", "forced") or (kind == "local" and rng.random() < 0.5):
            fault["value"] = rng.uniform(LOW, HIGH)
        faults.append(fault)
    return faults


def _scenario(seconds, rng):
    """A PI on a lag of 10 s. Some setpoints are out of reach, so that the limits are met."""
    setpoints = {f"{t} s": round(rng.uniform(-0.1, 0.8), 3) for t in range(30, seconds, 45)}
    limits = {"limits": [LOW, HIGH], "rate_limit": 3600 * RATE, "hold": "3 s", "fallback": 0.02}
    return {
        "format": 1,
        "step": "1 s",
        "duration": f"{seconds + 3600} s",
        "plant": {"fmu": "linear", "parameters": {"denominator": [10 / 3600, 1]}},
        "sensors": {"y": {"source": "plant.y", "noise_variance": 1e-6}},
        "loop": {"measure": SENSOR, "actuate": "plant.u", "initial": 0.1, **limits},
        "setpoint": {"0 s": 0.8, **setpoints},
        "controllers": {"pi": {"kind": "pid", "kp": 1.5, "ki": 540}},
    }


class CheckedPlc(VirtualPlc):
    """Judges each write as it arrives, and each scan."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.violations, self.counts, self.longest = [], Counter(), 0.0
        self.shadow = self.running = False
        self.alarms, self.command, self.delay = set(), None, lambda: None
        self._shown, self._read_at, self._based_on = {}, 0.0, 0.0
        self._agreed, self._position = 0.0, None

    def _start_servers(self, tags, stack):
        urls, server = super()._start_servers(tags, stack), self._servers[""]._server

        async def before_write(event, _):
            if event.is_external:
                self.delay()
                await self._refresh()

        async def after_read(event, _):
            names = [item.NodeId.Identifier for item in event.request_params.NodesToRead]
            if event.is_external and ENABLE in names:
                values = (data.Value.Value for data in event.response_params)
                self._shown = dict(zip(names, values, strict=True))
                self._read_at = self._clock.wall.now() / SECOND
                self.counts["reads"] += 1

        # A lower number runs earlier, and the server's own callbacks have 0.
        server.iserver.callback_service.addListener(CallbackType.PreWrite, before_write, -1)
        server.iserver.callback_service.addListener(CallbackType.PostRead, after_read)
        return urls

    def _violate(self, check, text):
        self.violations.append((check, f"at {self._row[0] * 3600:.1f} s: {text}"))

    def _written(self, name, value):
        if self.shadow:
            self._violate("shadow", f"{name} was written")
        if name == COMMAND:
            self._check_command(value)
        return super()._written(name, value)

    def _check_command(self, value):
        # Each Read permits one write of the command, and only if it showed the enable on.
        shown, self._shown = self._shown, {}
        self.counts["writes"] += 1
        if not shown.get(ENABLE):
            self._violate("disabled", f"{value} was written without a Read that permitted it")
        elif ("disable", ENABLE) in self._schedule.at(self._tick):
            self.counts["in flight"] += 1
        if not LOW <= value <= HIGH:
            self._violate("limits", f"{value} was written")
        starts = [self.command, shown.get("plc.readback"), shown.get(COMMAND)]
        move = min((abs(value - start) for start in starts if start is not None), default=0)
        if move > RATE * min(max(self._read_at - self._based_on, 1), 3) + 1e-5:
            self._violate("rate", f"{value} was written after {starts}")
        self.command, self._based_on = value, self._read_at

    def rows(self, rows):
        names = [port.name for port in self._run.ports]
        for row in rows:
            super().rows([row])
            self._check_scan(dict(zip(names, row, strict=True)))

    def _check_scan(self, row):
        now, position = row["time_h"] * 3600, row["plant.u"]
        faults = self._schedule.at(round(row["time_h"] * HOUR))
        self.counts["scans"] += 1
        if ("disable", ENABLE) in faults:
            self.command = None
            if position != self._position and ("local", COMMAND) not in faults:
                self._violate("moved", "the actuator moved while the loop was disabled")
        # The watchdog stands in for fermloop's alarms only while fermloop cannot raise any.
        alarm = self.alarms.intersection(_ALARMS) if self.running else row["controller.mode"] == 3
        if alarm or self.command is None or abs(self.command - position) <= TOLERANCE:
            self._agreed = now
        self.longest, self._position = max(self.longest, now - self._agreed), position
        if now - self._agreed > LASTING:
            self._violate("difference", f"the command is {self.command}, the actuator {position}")
            self._agreed = now


def _map_keys(data):
    data |= {"watchdog": "5 s", "time_limit": "2 min"}
    data["tags"][SENSOR]["frozen_after"] = "5 s"


def soak(folder, faults, seed=0, prepare=None):
    """Play the faults, and return the ``CheckedPlc``. ``prepare`` runs in each fermloop."""
    rng, end = random.Random(seed), round(max(f["at"] + f["for"] for f in faults)) + 20
    (scenario := folder / "soak.yaml").write_text(json.dumps(_scenario(end, rng)))
    in_plc = [
        validate(Fault, fault | {key: f"{round(1000 * fault[key])} ms" for key in ("at", "for")})
        for fault in faults
        if fault["tag"]
    ]
    pending = [fault for fault in faults if not fault["tag"]]
    with Rehearsal(folder, scenario, CheckedPlc, faults=in_plc) as rehearsal:
        plc, now, log = rehearsal.plc, rehearsal.now, _AlarmLog(folder / "run/events.jsonl")
        rehearsal.edit_map(_map_keys)

        def pass_time(seconds):
            now.value += seconds
            rehearsal.catch_up()

        def restart(after, *, shadow=False):
            rehearsal.catch_up()
            rehearsal.kill()
            plc.running = False
            pass_time(after)
            plc.shadow, plc.command = shadow, None
            plc.counts["starts"] += 1
            rehearsal.start(prepare=prepare, write=not shadow)

        # Each Write is up to 0.6 s on its way, so that the enable can fall meanwhile.
        plc.delay = lambda: setattr(now, "value", now.value + rng.uniform(0, 0.6))
        restart(0)
        shadow_until = reads = 0
        while now.value < end:
            asked = rehearsal.next_sleep()
            if isinstance(asked, str):
                if not asked.startswith("cannot reach"):
                    plc.violations.append(("ended", f"at {now.value:.1f} s: {asked}"))
                restart(5, shadow=plc.shadow)
                continue
            plc.alarms, plc.running = log.active(), True
            fault = pending.pop(0) if pending and pending[0]["at"] <= now.value else {"kind": ""}
            if fault["kind"] == "kill":
                restart(fault["for"] / 2)
            elif fault["kind"] == "shadow":
                shadow_until = now.value + fault["for"]
                restart(0, shadow=True)
            elif plc.shadow and now.value > shadow_until:
                restart(0)
            else:
                if fault["kind"] == "stall":
                    plc.running = False
                    pass_time(fault["for"] / 2)
                    plc.running = True
                now.value += asked
                if reads == (reads := plc.counts["reads"]):
                    rehearsal.catch_up()  # This also gives a new connection some real time.
                rehearsal.wake()
    return plc


class _AlarmLog:
    """Follows fermloop's event log."""

    def __init__(self, path):
        self._path, self._offset, self._active = path, 0, set()

    def active(self):
        if self._path.exists():
            with self._path.open("rb") as file:
                file.seek(self._offset)
                entries, self._offset = list(map(json.loads, file)), file.tell()
            for entry in entries:
                if entry["event"] == "start":
                    self._active.clear()
                elif entry["event"] == "fault":
                    self._active.add(entry["source"])
                elif entry["event"] == "cleared":
                    self._active.discard(entry["source"])
        return set(self._active)


if __name__ == "__main__":
    count, seed, folder = int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
    folder.mkdir()
    checked = soak(folder, plan(count, seed), seed)
    print(dict(checked.counts), f"longest difference without an alarm: {checked.longest:.1f} s")
    print(f"{len(checked.violations)} violations", *checked.violations, sep="\n")
    sys.exit(bool(checked.violations))
