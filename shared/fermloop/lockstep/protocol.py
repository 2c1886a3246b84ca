"""The lockstep protocol's names and messages. docs/reference/protocol.md is its specification."""

import asyncio
import json
from collections.abc import Callable
from typing import Any, NamedTuple

from asyncua import ua

from fermloop.core.errors import InputError, PlantEnded, RunError
from fermloop.opcua.arguments import Argument

VERSION = 1
NAMESPACE = "urn:fermloop"
ROLES = ("plant", "estimator", "controller")
ALL_LOOPS = "*"
"""In place of a loop's name: every loop that has no service of its own."""

OBJECT, JOIN, EXCHANGE = "Lockstep", "Lockstep.Join", "Lockstep.Exchange"

LONG_POLL_SECONDS = 0.5
"""Exchange answers "wait" within this time, as an open call blocks the connection's keep-alive."""


_TEXT, _INT64, _DOUBLE = ua.VariantType.String, ua.VariantType.Int64, ua.VariantType.Double

JOIN_IN = (
    Argument("Version", ua.VariantType.UInt32, "The protocol version that the service speaks"),
    Argument("Role", _TEXT, "plant, estimator or controller"),
    Argument("Ticket", _TEXT, "A random text of the service's choice, which it keeps secret"),
    Argument("Kind", _TEXT, "The one law that a controller has, or empty for any"),
)
JOIN_OUT = (
    Argument("Verdict", _TEXT, "joined, taken or refused"),
    Argument("Message", _TEXT, "The reason, for people"),
)
EXCHANGE_IN = (
    Argument("Ticket", _TEXT, "As given to Join"),
    Argument("Order", _INT64, "The number of the order that this answers, or 0"),
    Argument("Outputs", _DOUBLE, "The answer to a step", array=True),
    Argument("Answer", _TEXT, "Any other answer, as JSON"),
)
EXCHANGE_OUT = (
    Argument("Order", _INT64, "The number of this order"),
    Argument("Verb", _TEXT, "setup, check, step, save, restore, wait, join or stop"),
    Argument("Time", _INT64, "Of a step, in microseconds since the start"),
    Argument("Inputs", _DOUBLE, "Of a step", array=True),
    Argument("Details", _TEXT, "JSON, or empty"),
)


class Order(NamedTuple):
    """What an Exchange call returns: the next thing for the service to do."""

    number: int
    verb: str
    tick: int = 0
    inputs: list[float] = []
    details: str = ""


class Call(NamedTuple):
    """An open Exchange call, as the scheduler holds it."""

    connection: asyncio.Task[Any]
    """asyncua serves each connection in one task, and ends it when the socket closes."""
    reply: Callable[[Order], None]
    poll: Callable[[], None]
    """Handles the connection's next call if it comes at once, without the event loop."""


def title(role: str) -> str:
    """What messages call the service of a role or a loop."""
    if role == ALL_LOOPS:
        return "controller"
    return role if role in ROLES else f"controller of the loop '{role}'"


def error_answer(error: InputError | RunError) -> str:
    if isinstance(error, PlantEnded):
        return json.dumps({"failure": str(error), "ended": True})
    if isinstance(error, RunError):
        return json.dumps({"failure": str(error)})
    return json.dumps({"refusal": error.cause, "mend": error.hint, "key": error.key})
