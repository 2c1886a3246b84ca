"""What the virtual PLC's tags show and what a write does to them, with the faults applied."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from asyncua import ua

from fermloop.core.errors import InputError, suggest
from fermloop.gateway.tag_map import is_enable
from fermloop.scenario.schema import SensorSection
from fermloop.virtual_plc.faults import CommandFault, Fault, FaultSchedule, ReadingFault
from fermloop.virtual_plc.program import RemoteLoop
from fermloop.virtual_plc.server import TagValue
from fermloop.virtual_plc.tags import PlcTag

_CODES = ua.StatusCodes


class TagValues:
    """Stands between the servers and the simulation."""

    def __init__(
        self,
        tags: Sequence[PlcTag],
        loops: Sequence[RemoteLoop],
        sensors: Mapping[str, SensorSection],
        schedule: FaultSchedule,
    ) -> None:
        self._tags, self._loops, self._schedule = {tag.name: tag for tag in tags}, loops, schedule
        self._sampled = {f"sensor.{name}": s for name, s in sensors.items() if s.period}
        self._shown: dict[str, Any] = {}

    def check(self, faults: Sequence[Fault]) -> None:
        """Refuse a fault whose tag does not exist, or is of the wrong kind."""
        commands = [name for loop in self._loops for name in loop.fallbacks]
        readings = [n for n, t in self._tags.items() if not t.writable and n != "plc.batch"]
        suited: dict[str, list[str]] = dict.fromkeys(get_args(CommandFault), commands)
        suited |= dict.fromkeys(get_args(ReadingFault), readings)
        suited["forced"] = [name for name in readings if self._tags[name].column]
        suited |= {"disable": list(filter(is_enable, self._tags)), "cut_link": list(self._tags)}
        for index, fault in enumerate(faults):
            if fault.tag not in suited[fault.kind]:
                cause = f"'{fault.kind}' cannot act on {fault.tag}"
                hint = suggest(fault.tag, suited[fault.kind])
                raise InputError(cause, hint, where=f"fault {index + 1} of --faults")

    def cut_servers(self, tick: int) -> set[str]:
        return {self._tags[n].server for kind, n in self._schedule.at(tick) if kind == "cut_link"}

    def read(
        self, tick: int, row: Mapping[str, float], own: Mapping[str, Any]
    ) -> dict[str, TagValue]:
        """``own`` has the values of the tags that belong to no signal and no loop."""
        values = {name: row[tag.column] for name, tag in self._tags.items() if tag.column}
        for more in (own, *(loop.memory for loop in self._loops)):
            values |= more
        shown = {name: TagValue(value) for name, value in values.items()}
        for name, sensor in self._sampled.items():
            shown[name] = TagValue(values[name], sample=(tick - sensor.delay) // sensor.period)
        for (kind, name), fault in self._schedule.at(tick).items():
            if kind == "frozen":
                shown[name] = TagValue(self._shown.get(name, values[name]))
            elif kind == "forced":
                shown[name] = TagValue(fault.value, _CODES.GoodLocalOverride)
            elif kind == "bad_quality":
                shown[name] = TagValue(values[name], _CODES.BadSensorFailure)
            elif kind == "disable":
                shown[name] = TagValue(False)
        self._shown = {name: each.value for name, each in shown.items()}
        return shown

    def write(self, tick: int, name: str, value: float) -> int:
        """Returns the status code of the answer."""
        faults, status = self._schedule.at(tick), _CODES.Good
        if ("refuse_writes", name) in faults:
            return _CODES.BadNotWritable
        if ("drop_writes", name) in faults:
            return status
        if (rounding := faults.get(("round", name))) and math.isfinite(value):
            value = round(value, 2 if rounding.value is None else int(rounding.value))
        if (clamp := faults.get(("clamp", name))) and clamp.value is not None:
            status = _CODES.GoodClamped if value > clamp.value else status
            value = min(value, clamp.value)
        for loop in self._loops:
            if name in loop.memory:
                loop.memory[name] = value
        return status
