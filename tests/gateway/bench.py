"""The gateway's logic on a PLC that is a dict, in made-up time and without a server."""

import math

from asyncua import ua

from fermloop.core.ticks import SECOND
from fermloop.core.values import validate
from fermloop.engine.execution import Execution
from fermloop.gateway.plant_link import Scan
from fermloop.gateway.quality import Snapshot
from fermloop.gateway.supervision import Supervision
from fermloop.gateway.tag_map import CONTROLLER_HEARTBEAT, TagMap
from fermloop.gateway.variable import Variable
from fermloop.gateway.wiring import GatewayWiring
from fermloop.running.embedded import Embedded
from fermloop.scenario.runtime_events import with_event
from fermloop.scenario.schema import Scenario

HEAD = {"format": 1, "step": "1 s", "duration": "10 h", "plant": {"fmu": "linear"}}
PI = {"kind": "pid", "kp": 0.5, "ki": 360}
"""At an error of 1, its output rises by 0.1 a second."""


class Rig:
    """``plc`` has the value of each tag, and ``keys`` the further keys of some.

    An actuator has 3 s to follow.
    """

    def __init__(self, scenario, plc, keys=None, *, shadow=False, services=None):
        tags = {name: {"node": f"s={name}", **(keys or {}).get(name, {})} for name in plc}
        tag_map = validate(TagMap, {"format": 1, "endpoint": "opc.tcp://127.0.0.1:1", "tags": tags})
        checked = validate(Scenario, HEAD | scenario)
        self.wiring = wiring = GatewayWiring(checked, tag_map, "both", write=not shadow)
        self.execution = Execution(wiring.scenario, services or Embedded(), wiring)
        self.execution.assemble()
        self.execution.record_in(None)
        self.supervision = Supervision(
            wiring.routing,
            wiring.supervisors,
            3.0,
            shadow=shadow,
            has_heartbeat=CONTROLLER_HEARTBEAT in plc,
        )
        self._variables = {
            name: Variable(name, tag, ua.NodeId(), ua.VariantType.Double)
            for name, tag in tag_map.tags.items()
        }
        self.plc, self.tick, self.signals = plc, 0, {}
        self.store = lambda name, value: value
        """What the server keeps of a write. None refuses it."""

    def act(self, **targets):
        actions = {name.replace("_", "."): value for name, value in targets.items()}
        self.execution.adopt(with_event(self.execution.scenario, {"set": actions}, self.tick + 1))

    def scan(self, after=1.0, link=1):
        """One step. Returns the commands."""
        self.tick += round(after * SECOND)
        now, supervision, rows = self.tick / SECOND, self.supervision, []
        values = {name: float(value) for name, value in self.plc.items()}
        snapshot = Snapshot(values, {}, Scan({}, self._variables, link)) if link else Snapshot()
        supervision.observe(snapshot, self.signals, now)
        self.wiring.values.clear()
        self.wiring.values.update(snapshot.values, utc_s=now, late_ms=0)
        self.execution.steps([self.tick], rows)
        names = [port.name for port in self.execution.ports]
        self.signals = dict(zip(names, rows[0], strict=True))
        commands, self.beating = supervision.commands(), bool(link) and supervision.beat()
        for name, value in commands.items() if self.wiring.writing else ():
            assert math.isfinite(value)
            if (kept := self.store(name, value)) is None:
                supervision.missed(name)
            else:
                supervision.monitors[name].wrote(value, now)
                self.plc[name] = kept
        self.faults = supervision.faults()
        return commands
