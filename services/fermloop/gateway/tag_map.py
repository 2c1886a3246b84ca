"""A tag map: which variable on a plant's server stands for which signal."""

import base64
import json
import math
import re
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from asyncua import ua
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import MINUTE, SECOND
from fermloop.core.values import (
    Duration,
    NonNegative,
    Number,
    Section,
    Span,
    check_format,
    validate,
)
from fermloop.opcua.connection import Security, check_url
from fermloop.scenario.document import Document, read_document
from fermloop.scenario.loops import MAIN
from fermloop.scenario.structure import RESERVED

FORMAT = 1

OUTPUT = "controller.output"
READBACK, ENABLE = "plc.readback", "plc.enable"
BATCH, BATCH_TIME, SPEED = "plc.batch", "plc.time", "plc.speed"
PLC_HEARTBEAT, CONTROLLER_HEARTBEAT = "plc.heartbeat", "controller.heartbeat"
ESTIMATOR_HEARTBEAT = "estimator.heartbeat"
HEARTBEATS = (PLC_HEARTBEAT, CONTROLLER_HEARTBEAT, ESTIMATOR_HEARTBEAT)
PLC_TAG_NAMES = (READBACK, ENABLE, PLC_HEARTBEAT, BATCH, BATCH_TIME, SPEED)

_FIXED = ("setpoint", *PLC_TAG_NAMES)
_GROUPS = ("sensor.", "plant.", "estimator.", "controller.")
_LOOP_TAGS = ("output", "enable", "readback", "applied", "setpoint")
_NODE = re.compile(r"(?:ns=(\d{1,5});|nsu=([^;]+);)?([sigb])=(.+)", re.DOTALL)
_ALWAYS_STORED = ("node", "scale", "offset", "unit", "range", "max_age", "read_only")

_Text = Annotated[str, AfterValidator(str.strip)]


def enable_tag(loop: str) -> str:
    """The loop's own enable. ``plc.enable`` also holds for a loop whose own is not mapped."""
    return ENABLE if loop == MAIN else f"{loop}.enable"


def is_enable(name: str) -> bool:
    return name.endswith(".enable") and not name.startswith(_GROUPS)


def readback_tag(written: str) -> str:
    """The read-back of a loop's output, or of a plant input that fermloop writes."""
    if written == OUTPUT:
        return READBACK
    loop, _, output = written.partition(".")
    return f"{loop if output == 'output' and loop != 'plant' else written}.readback"


def _check_comparand(value: Any) -> Any:
    """It keeps the type that it was written with: '2' is text, and a large integer is exact."""
    if isinstance(value, int | str | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise InputError("must be one number, Boolean or text")


class Tag(Section):
    """The signal is the server's value times ``scale``, plus ``offset``."""

    node: _Text
    scale: Number = 1.0
    offset: Number = 0.0
    unit: str = ""
    range: tuple[Number, Number] | None = None
    max_age: Span | None = None
    read_only: bool = False
    server: _Text | None = None
    field: _Text | None = None
    index: Annotated[int, Field(ge=0, strict=True)] | None = None
    bit: Annotated[int, Field(ge=0, le=63, strict=True)] | None = None
    equals: Annotated[Any, AfterValidator(_check_comparand)] = None
    server_unit: str | None = None
    frozen_after: Span | None = None
    tolerance: NonNegative | None = None
    resolution: NonNegative | None = None

    @property
    def is_condition(self) -> bool:
        """Whether the signal is 1 or 0, by ``bit`` and ``equals``."""
        return self.bit is not None or self.equals is not None

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A saved state's fingerprint hashes this, so a key that is not used must not show."""
        return {k: v for k, v in dump(self).items() if v is not None or k in _ALWAYS_STORED}

    @model_validator(mode="after")
    def _check_scale_and_range(self) -> Self:
        if self.scale == 0:
            raise InputError("cannot be zero", "Leave it out for 1.", key=("scale",))
        if self.range and self.range[0] >= self.range[1]:
            raise InputError("is empty", "Write [low, high].", key=("range",))
        if self.bit is not None and self.equals not in (None, 0, 1):
            raise InputError("can only be 0 or 1 for a bit", key=("equals",))
        return self

    def node_id(self, namespace: str | None, namespaces: Sequence[str]) -> ua.NodeId:
        """Its id on a server with these namespaces. ``namespace`` is the map's default."""
        parts = _NODE.fullmatch(self.node)
        if parts is None:
            raise InputError("is not a node id, such as s=MAIN.x or ns=3;i=7")
        index, uri, kind, text = parts.groups()
        if index is None:
            uri = uri.replace("%3B", ";") if uri else namespace
            if uri is None:
                raise InputError("names no namespace, and the map has no 'namespace'")
            if uri not in namespaces:
                known = ", ".join(map(repr, namespaces))
                raise InputError(f"is in the namespace {uri!r}, and the server has only {known}")
            index = namespaces.index(uri)
        try:
            identifier: Any = text
            if kind != "s":
                identifier = {"i": int, "g": uuid.UUID, "b": base64.b64decode}[kind](text)  # type: ignore[operator]
            if int(index) >= 2**16 or (kind == "i" and not 0 <= identifier < 2**32):
                raise ValueError
        except ValueError:
            raise InputError("is not a valid node id") from None
        return ua.NodeId(identifier, ua.Int16(int(index)))


def _expand_short_form(value: Any) -> Any:
    return {"node": value} if isinstance(value, str) else value


class ServerSettings(Section):
    """Where a server is, and how to connect to it."""

    endpoint: Annotated[_Text, AfterValidator(check_url)]
    namespace: _Text | None = None
    security: (
        Literal["none", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] | None
    ) = None
    security_mode: Literal["SignAndEncrypt", "Sign"] = "SignAndEncrypt"
    credentials: str | None = None
    timeout: Span = 2 * SECOND
    subscribe: Span | None = None


class FurtherServer(ServerSettings):
    """An entry under ``servers``. It gets the user and the password only if it asks for them."""

    login: bool = False


class TagMap(Document, ServerSettings):
    """A checked tag map. Its durations are wall-clock time, in ticks."""

    format: int
    servers: dict[str, FurtherServer] = {}
    watchdog: Span | None = None
    readback_within: Span | None = None
    time_limit: Span | None = None
    shutdown: Duration = 5 * SECOND
    resume_within: Span = 15 * MINUTE
    tags: dict[str, Annotated[Tag, BeforeValidator(_expand_short_form)]]

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        if not self.tags:
            raise InputError("is empty", "Draft some with fermloop probe.", key=("tags",))
        for name, tag in self.tags.items():
            if not (name in _FIXED or name.startswith(_GROUPS) or self._is_of_a_loop(name)):
                known = [*_FIXED, OUTPUT, *(f"{group}NAME" for group in _GROUPS)]
                known += [f"LOOP.{part}" for part in _LOOP_TAGS]
                raise InputError("is not a signal", suggest(name, known), key=("tags", name))
            if tag.read_only and name == CONTROLLER_HEARTBEAT:
                hint = "Nothing is written without --write."
                raise InputError("does not apply here", hint, key=("tags", name, "read_only"))
        return self

    @model_validator(mode="after")
    def _servers_are_known(self) -> Self:
        for name, tag in self.tags.items():
            key = ("tags", name, "server")
            if tag.server is None:
                continue
            if tag.server not in self.servers:
                hint = suggest(tag.server, list(self.servers)) if self.servers else ""
                raise InputError("is not listed under 'servers'", hint, key=key)
            if not (name.startswith(("sensor.", "plant.")) or tag.read_only) or name.startswith(
                "plc."
            ):
                hint = "Commands, permissions and heartbeats are on the map's own endpoint."
                raise InputError("applies only to measurements", hint, key=key)
        return self

    def server_named(self, name: str | None) -> ServerSettings:
        """None names the main server, whose keys are at the top of the map."""
        return self if name is None else self.servers[name]

    def _is_of_a_loop(self, name: str) -> bool:
        """Whether it has the form of a named loop's tag. Only a scenario can tell more."""
        loop, _, part = name.partition(".")
        return loop not in RESERVED and (part in _LOOP_TAGS or f"{loop}.output" in self.tags)

    def client_security(self, folder: Path | None) -> Security:
        """For the main server. ``folder`` comes from the command line, and overrides the map's."""
        return self._security(self, folder or self._credentials(self), ("security",))

    def server_security(self, name: str | None, main: Security) -> Security:
        """A further server without credentials of its own gets the main server's certificate."""
        if name is None:
            return main
        server = self.servers[name]
        shared = main.identity.folder if main.identity else self._credentials(self)
        security = self._security(server, self._credentials(server) or shared, ("servers", name))
        return security if server.login else replace(security, login=None)

    def _credentials(self, server: ServerSettings) -> Path | None:
        if not server.credentials:
            return None
        return Path(self.places.name).parent / Path(server.credentials).expanduser()

    def _security(
        self, server: ServerSettings, folder: Path | None, key: tuple[str, ...]
    ) -> Security:
        if server.security == "none":
            return Security.of(None)
        if folder is None:
            how = "--credentials DIR" if server is self else "'credentials: DIR'"
            raise InputError(
                "an encrypted connection needs a certificate",
                f"Make one with 'fermloop cert new DIR' and add {how}, "
                "or ask for a plain connection with 'security: none'.",
                where=self.places.of(key),
            )
        sign_only = server.security_mode == "Sign"
        return replace(Security.of(folder), policy=server.security, sign_only=sign_only)


def load_tag_map(path: Path, endpoint: str = "") -> TagMap:
    data, places = read_document(path)
    if endpoint:
        data["endpoint"] = check_url(endpoint)
    with places.locate():
        check_format(data, FORMAT)
        if "password" in data or "user" in data:
            hint = "Set FERMLOOP_USER and FERMLOOP_PASSWORD, which stay out of run folders."
            raise InputError("must not contain a user or password", hint, where=str(path))
        tags = validate(TagMap, data)
    tags.set_origin(places, path.parent)
    return tags


def head_lines(endpoint: str, credentials: str | None) -> str:
    """The lines that say where and how to connect. Without credentials, nothing is encrypted."""
    if credentials is None:
        return f"endpoint: {endpoint}\nsecurity: none"
    return f"endpoint: {endpoint}\ncredentials: {quoted(credentials)}"


def tag_line(name: str, node: str, unit: str = "") -> str:
    """One entry under ``tags``, as a person would write it."""
    key = name if re.fullmatch(r"[\w.]+", name) else quoted(name)
    return f"  {key}: {{node: {quoted(node)}{f', unit: {quoted(unit)}' if unit else ''}}}"


def quoted(text: str) -> str:
    return f"'{text}'" if text.isprintable() and "'" not in text else json.dumps(text)
