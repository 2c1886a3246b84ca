"""YAML files that remember their lines, so that an error can point at its place."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from fermloop.core.errors import InputError, Key
from fermloop.core.text import read_text
from fermloop.core.values import Section

MAX_BYTES = 2_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000
"""The most values in a document, counted with every alias expanded."""

_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan),
    **dict.fromkeys((".inf", ".Inf", ".INF"), math.inf),
    **dict.fromkeys(("-.inf", "-.Inf", "-.INF"), -math.inf),
}
# Text pasted from a web page has them where YAML needs a space: in the indent, or after a key.
_NO_BREAK_SPACE = re.compile(r"^[ -]*([\w.-]+:)?\xa0", re.MULTILINE)
# The first release could fold a profile's line between a time and its unit.
_FOLDED_TIME = re.compile(r"([{,] ?[0-9][0-9.e+-]*) *\n +((?:h|min|s|ms): )")
_INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class KeyLocations:
    """Where each key of a document was written."""

    name: str = ""
    lines: dict[Key, int] = field(default_factory=dict)
    overrides: dict[Key, str] = field(default_factory=dict)
    """Keys that were set from outside the file, and by what."""

    def of(self, key: Key) -> str:
        for start, origin in self.overrides.items():
            if key[: len(start)] == start:
                return origin
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.name}:{self.lines[key]}" if key in self.lines else self.name

    @contextmanager
    def locate(self) -> Iterator[None]:
        """Add the file and line to any ``InputError`` that the block raises."""
        try:
            yield
        except InputError as error:
            error.where = error.where or self.of(error.key)
            raise


class Document(Section):
    """The checked content of a whole file, which remembers where it came from."""

    _places: KeyLocations = PrivateAttr(default_factory=KeyLocations)
    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    @property
    def places(self) -> KeyLocations:
        """Where each key was written, for error messages."""
        return self._places

    @property
    def folder(self) -> Path:
        """The folder that relative paths start from."""
        return self._folder

    def set_origin(self, places: KeyLocations, folder: Path) -> None:
        self._places, self._folder = places, folder


def read_document(path: Path) -> tuple[dict[str, Any], KeyLocations]:
    parser = _Parser(str(path))
    text = read_text(path, MAX_BYTES)
    if pasted := _NO_BREAK_SPACE.search(text):
        where = f"{path}:{text.count(chr(10), 0, pasted.end()) + 1}"
        raise InputError("has a no-break space", "Type a plain space in its place.", where=where)
    data = parser.parse(_FOLDED_TIME.sub(r"\1 \2", text))
    if not isinstance(data, dict):
        cause = "is empty" if data is None else "does not hold 'key: value' lines"
        raise InputError(cause, where=str(path))
    return data, KeyLocations(str(path), parser.lines)


def parse_value(text: str, origin: str) -> Any:
    """One YAML value, as typed on a command line."""
    try:
        return _Parser(origin).parse(text)
    except InputError as error:
        error.where = origin
        raise


def dump_document(data: dict[str, Any]) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.representer.ignore_aliases = lambda _: True
    # A folded line can break a key such as "1.5 h" in two, and that does not read back.
    yaml.width = MAX_BYTES
    yaml.representer.yaml_representers = yaml.representer.yaml_representers | {dict: _mapping}
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()


def _mapping(representer: Any, data: dict[str, Any]) -> Any:
    """A long mapping gets a line for each key."""
    return representer.represent_mapping(
        "tag:yaml.org,2002:map", data, None if len(data) <= 8 else False
    )


class _Parser:
    """Builds plain data from parser events, and limits its size before aliases are expanded."""

    def __init__(self, name: str) -> None:
        self.lines: dict[Key, int] = {(): 1}
        self._name = name
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._count = 0
        self._deepest = 0

    def parse(self, text: str) -> Any:
        self._events = YAML(typ="safe", pure=True).parse(text)
        documents = []
        try:
            for event in self._events:
                if isinstance(event, events.NodeEvent):
                    documents.append(self._node(event, ()))
                    if len(documents) > 1 and documents[-1] is not None:
                        raise self._error(event, "a second document starts here", "Keep one.")
        except MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            tab = "\\t" in str(error.problem)
            raise InputError(
                f"not valid YAML: {error.problem}",
                "Indent with spaces."
                if tab
                else "Check the indent, quotes and brackets up to here.",
                where=f"{self._name}:{mark.line + 1}",
            ) from None
        except YAMLError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"not valid YAML: {cause}", where=self._name) from None
        return documents[0] if documents else None

    def _node(self, event: Any, key: Key) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event, f"*{event.anchor} is not defined above", "Define it first."
                )
            value, size, depth = self._anchors[event.anchor]
            self._count_values(event, size, len(key) + depth)
            return value
        if event.tag not in (None, "!"):
            raise self._error(event, f"the tag {event.tag} is not supported", "Remove it.")
        before, deepest, self._deepest = self._count, self._deepest, 0
        self._count_values(event, 1, len(key))
        if isinstance(event, events.MappingStartEvent):
            value = self._mapping(key)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = event.value if event.style else _parse_scalar(event.value)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before, self._deepest - len(key)
        self._deepest = max(self._deepest, deepest)
        return value

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            self.lines[*key, len(items)] = event.start_mark.line + 1
            items.append(self._node(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be plain text", "Remove the brackets.")
            name = event.value
            if name in items:
                cause = f"duplicate key '{name}', first on line {self.lines[*key, name]}"
                raise self._error(event, cause, "Keep one of them.")
            self.lines[*key, name] = event.start_mark.line + 1
            items[name] = self._node(next(self._events), (*key, name))
        if isinstance(items.get("<<"), dict):
            return items.pop("<<") | items  # type: ignore[no-any-return]
        return items

    def _count_values(self, event: Any, size: int, depth: int) -> None:
        self._count += size
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            raise self._error(event, f"holds more than the limit of {MAX_VALUES:,} values")

    def _error(self, event: Any, cause: str, hint: str = "") -> InputError:
        return InputError(cause, hint, where=f"{self._name}:{event.start_mark.line + 1}")


def _parse_scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text, text)
