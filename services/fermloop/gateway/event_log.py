"""``events.jsonl``: every write, change of mode and fault, with its time in UTC."""

import json
import logging
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fermloop.core.ticks import HOUR
from fermloop.results.recorder import describe_write_error
from fermloop.results.run_folder import utc_now
from fermloop.scenario.loops import MAIN

log = logging.getLogger(__name__)

FORMAT = 1
FILE = "events.jsonl"

_LONGEST_LINE = 65_536


class EventLog:
    """Appends to the log. A disk error goes to ``disk_error``, since it must not end a batch."""

    def __init__(self, folder: Path) -> None:
        self.tick = 0
        self.counts: Counter[str] = Counter()
        self.disk_error = ""
        self.faults: dict[str, str] = {}
        self._path = folder / FILE
        self._modes: dict[str, str] = {}
        if self._path.is_file():
            self._drop_torn_line()

    def add(self, event: str, **facts: Any) -> None:
        self.counts[event] += 1
        entry = {"utc": utc_now(), "time_h": self.tick / HOUR, "event": event, **facts}
        try:
            with self._path.open("ab") as file:
                file.write(json.dumps(entry).encode() + b"\n")
        except OSError as error:
            self.note_disk_error(error)
            with suppress(OSError):
                self._drop_torn_line()

    def announce(self, event: str, text: str, **facts: Any) -> None:
        """Add an entry, and also print it as a warning."""
        log.warning("%s %s: %s", utc_now(), event, text)
        self.add(event, text=text, **facts)

    def note_disk_error(self, error: OSError) -> None:
        if not self.disk_error:
            self.disk_error = describe_write_error(error)
            log.error("%s fault: %s. Control goes on.", utc_now(), self.disk_error)

    def mode(self, loop: str, mode: str) -> None:
        if mode != self._modes.get(loop):
            self._modes[loop] = mode
            self.announce("mode", mode if loop == MAIN else f"{loop}: {mode}", mode=mode, loop=loop)

    def update_faults(self, faults: Mapping[str, str]) -> None:
        """Log the faults that have appeared, changed or cleared."""
        for source, cause in faults.items():
            if self.faults.get(source) != cause:
                self.announce("fault", f"{source}: {cause}", source=source)
        for source in self.faults:
            if source not in faults:
                self.announce("cleared", source, source=source)
        self.faults = dict(faults)

    def _drop_torn_line(self) -> None:
        """A full disk or a power cut can leave half a line, which would spoil the next one too."""
        with self._path.open("r+b") as file:
            start = file.seek(max(self._path.stat().st_size - _LONGEST_LINE, 0))
            file.truncate(start + file.read().rfind(b"\n") + 1)
