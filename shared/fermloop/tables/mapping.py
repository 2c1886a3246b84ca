"""A saved mapping: how to read one device's exports, kept as JSON for every later run."""

import json
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError, suggest
from fermloop.core.text import read_text, write_text
from fermloop.tables.options import TableOptions, as_list

FORMAT = 1
# The window and ``where`` belong to one run, and are not saved.
_CHOICES = ("sheet", "section", "decimal", "dates", "time_zone", "fill")
_KEYS = ("format", "columns", "units", *_CHOICES)


def save_mapping(options: TableOptions, path: str | PathLike[str]) -> None:
    """Write the options that hold for every export of a device. Only a mapping is overwritten."""
    path, options = Path(path), with_mapping(options)
    if path.exists():
        try:
            _load(path)
        except InputError:
            cause = "exists, and is not a mapping"
            raise InputError(cause, "Choose another name.", where=str(path)) from None
    columns = {name: as_list(headers) for name, headers in options.columns.items()}
    saved: dict[str, Any] = {
        "format": FORMAT,
        "columns": {name: found if len(found) > 1 else found[0] for name, found in columns.items()},
        "units": dict(options.units),
    }
    saved |= {key: getattr(options, key) for key in _CHOICES if getattr(options, key)}
    write_text(path, json.dumps(saved, indent=2, ensure_ascii=False) + "\n")


def with_mapping(options: TableOptions) -> TableOptions:
    """The options, completed from their saved mapping."""
    if options.mapping is None:
        return options
    saved = _load(Path(options.mapping))
    # A saved unit describes the saved column, and not another one that is chosen in its place.
    moved = {n for n in options.columns if as_list(options.columns[n]) != _headers(saved, n)}
    units = {name: unit for name, unit in saved.units.items() if name not in moved}
    return replace(
        options,
        mapping=None,
        columns={**saved.columns, **options.columns},
        units={**units, **options.units},
        **{key: getattr(options, key) or getattr(saved, key) for key in _CHOICES},
    )


def _headers(options: TableOptions, name: str) -> list[str]:
    return as_list(options.columns.get(name, name))


def _load(path: Path) -> TableOptions:
    try:
        data = json.loads(read_text(path, 1_000_000))
    except (json.JSONDecodeError, RecursionError) as error:
        hint = "Write one with fermloop table --save-mapping."
        raise InputError(f"is not a mapping in JSON: {error}", hint, where=str(path)) from None
    try:
        if not isinstance(data, dict) or data.pop("format", None) != FORMAT:
            hint = "Write one with fermloop table --save-mapping, or update fermloop."
            raise InputError(f"is not a mapping of format {FORMAT}", hint)
        for key, value in data.items():
            _check(key, value)
        return TableOptions(**data)
    except InputError as error:
        error.where = str(path)
        raise


def _check(key: str, value: object) -> None:
    if key not in _KEYS:
        raise InputError(f"'{key}' is not a key of a mapping", suggest(key, _KEYS))
    if key in _CHOICES:
        if not isinstance(value, str):
            raise InputError(f"'{key}' must be text")
        return
    if not isinstance(value, dict):
        raise InputError(f"'{key}' must hold pairs of a name and a text")
    for name, entry in value.items():
        texts = entry if key == "columns" and isinstance(entry, list) and entry else [entry]
        if not all(isinstance(text, str) and text for text in texts):
            raise InputError(f"'{name}' in '{key}' must be text")
