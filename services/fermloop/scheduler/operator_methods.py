"""An operator's actions as OPC UA methods. docs/reference/live.md lists them."""

import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from asyncua import Node, ua

from fermloop.core.errors import InputError
from fermloop.engine.handle import RunHandle
from fermloop.engine.operator import Operator
from fermloop.opcua.arguments import Argument
from fermloop.opcua.server import add_method
from fermloop.scenario.loops import ControlLoop

OBJECT = "Operator"
LOOPS_FOLDER = "Operator.Loops"
"""Keeps the node id of a loop named Step apart from that of the method."""

_ACTION_TIMEOUT = 1.5
"""Seconds. An open call blocks its connection's keep-alive, and clients give up after two."""

_TEXT, _DOUBLE = ua.VariantType.String, ua.VariantType.Double
_Command = Callable[..., Awaitable[float | None]]
_Methods = dict[str, tuple[_Command, tuple[Argument, ...]]]
_HandleSource = Callable[[], RunHandle | None]


async def _retune(
    operator: Operator, names: list[str], values: list[float], loop: str | None = None
) -> float:
    if len(set(names)) != len(names) or len(names) != len(values):
        raise InputError("each parameter needs one name and one value")
    return await operator.retune(dict(zip(names, values, strict=True)), loop)


_METHODS: _Methods = {
    "Pause": (Operator.pause, ()),
    "Resume": (Operator.resume, ()),
    "Step": (Operator.step, ()),
    "SetSpeed": (
        Operator.set_speed,
        (Argument("Speed", _DOUBLE, "Times real time, or 0 for as fast as possible"),),
    ),
    "SetSetpoint": (Operator.set_setpoint, (Argument("Value", _DOUBLE, "In its own unit"),)),
    "Manual": (Operator.manual, ()),
    "SetOutput": (Operator.set_output, (Argument("Value", _DOUBLE, "To hold in manual"),)),
    "Auto": (Operator.auto, ()),
    "Retune": (
        _retune,
        (
            Argument("Names", _TEXT, "Parameters of the law, such as kp", array=True),
            Argument("Values", _DOUBLE, "One for each name", array=True),
        ),
    ),
    "AdvancePhase": (
        Operator.advance_phase,
        (Argument("Phase", _TEXT, "The name of a later phase, or empty for the next one"),),
    ),
    "InjectFault": (
        Operator.inject_fault,
        (
            Argument("Kind", _TEXT, "An event's verb, such as scale or dropout"),
            Argument("Target", _TEXT, "plant.NAME or sensor.NAME"),
            Argument("Size", _DOUBLE, "Ignored by stuck, dropout and bad_quality"),
            Argument("Duration", _TEXT, "Such as 6 min, or empty for the rest of the run"),
        ),
    ),
}
_LOOP_METHODS = ("SetSetpoint", "Manual", "SetOutput", "Auto", "Retune")
_RESULTS = (
    Argument("Accepted", ua.VariantType.Boolean, "If not, nothing has changed"),
    Argument("Time", _DOUBLE, "Hour of the step at which a change acts, or else NaN"),
    Argument("Message", _TEXT, "Why it is refused, for people"),
)


async def add_operator_methods(objects: Node, index: int, handle: _HandleSource) -> Node:
    """Add the object ``Operator``. ``handle`` returns None while no run is in progress."""
    return await _add_object(objects, ua.Int16(index), OBJECT, _METHODS, handle)


async def add_loop_methods(folder: Node, loop: ControlLoop, handle: _HandleSource) -> None:
    """Add the object ``Operator.Loops.NAME``, whose methods act on that loop."""
    methods = {name: _METHODS[name] for name in _LOOP_METHODS}
    for command in loop.commands[1:]:
        setter = partial(Operator.set_output, output=command.name)
        methods[f"SetOutput_{command.name}"] = setter, _METHODS["SetOutput"][1]
    index, identifier = folder.nodeid.NamespaceIndex, f"{LOOPS_FOLDER}.{loop.name}"
    await _add_object(folder, index, identifier, methods, handle, loop=loop.name)


async def _add_object(
    parent: Node,
    index: ua.Int16,
    identifier: str,
    methods: _Methods,
    handle: _HandleSource,
    **keywords: str,
) -> Node:
    """``keywords`` are passed to each method's command, after the caller's arguments."""

    async def call(command: _Command, *values: Any) -> tuple[bool, float, str]:
        if (current := handle()) is None:
            return False, math.nan, "no run is going"
        try:
            hour = await command(Operator(current, _ACTION_TIMEOUT), *values, **keywords)
        except InputError as error:
            return False, math.nan, str(error)
        return True, math.nan if hour is None else hour, ""

    browse_name = ua.QualifiedName(identifier.rpartition(".")[2], index)
    node = await parent.add_object(ua.NodeId(ua.String(identifier), index), browse_name)
    for name, (command, inputs) in methods.items():
        body = partial(call, command)
        await add_method(node, f"{identifier}.{name}", inputs, _RESULTS, body, role="operator")
    return node
