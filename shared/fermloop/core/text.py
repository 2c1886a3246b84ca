"""Read text files as people save them, and write files atomically."""

import codecs
import os
import re
from pathlib import Path

from fermloop.core.errors import InputError
from fermloop.core.platform import replace_file

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}"  # Cyrillic, Greek, Chinese or Korean: rare in Western words
    rb"|(?:[\x81-\x9f][\x40-\xfc]){2}"  # Japanese
    rb"|[\xc2\xc3\xce][\x80-\xbf]"  # UTF-8, in a file of mixed origin
    rb"|[\x81\x8d\x8f\x90\x9d]"  # not in Windows-1252
)


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most ``limit`` bytes, with "\\n" as its only line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", where=str(path)) from None
    if len(data) > limit:
        raise InputError(f"is larger than the limit of {limit / 1e6:g} MB", where=str(path))
    try:
        text = _decode(data, path)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        cause = "is not a text file, or has NUL bytes in it"
        raise InputError(cause, "Save it as UTF-8, without them.", where=str(path))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) // 4:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if 0 not in data and (foreign := _NOT_WESTERN.search(data)):
            line = len(data[: foreign.end()].splitlines())
            cause = "is neither UTF-8 nor Windows-1252, and its code page is unknown"
            raise InputError(cause, "Save it as UTF-8.", where=f"{path}:{line}") from None
    return data.decode("cp1252")


def write_atomically(path: Path, text: str) -> None:
    """Replace a file. A crash or a full disk leaves the old content, never a part of the new."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        replace_file(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a file that the user has named. A failure is an ``InputError``."""
    try:
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", where=str(path)) from None
