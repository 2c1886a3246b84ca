"""``events.jsonl``: every write, change of mode and fault, with its time in UTC."""

import json
import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fermloop.core.ticks import HOUR
from fermloop.results.recorder import describe_write_error
from fermloop.results.run_folder import utc_now

log = logging.getLogger(__name__)

FORMAT = 1
FILE = "events.jsonl"


class EventLog:
    """Appends to the log. A disk error goes to ``disk_error``, since it must not end a batch."""

    def __init__(self, folder: Path) -> None:
        self.tick = 0
        self.counts: Counter[str] = Counter()
        self.disk_error = ""
        self.faults: dict[str, str] = {}
        self._path, self._mode = folder / FILE, ""

    def add(self, event: str, **facts: Any) -> None:
        self.counts[event] += 1
        entry = {"utc": utc_now(), "time_h": self.tick / HOUR, "event": event, **facts}
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(json.dumps(entry) + "\n")
        except OSError as error:
            self.note_disk_error(error)

    def announce(self, event: str, text: str, **facts: Any) -> None:
        """Add an entry, and also print it as a warning."""
        log.warning("%s %s: %s", utc_now(), event, text)
        self.add(event, text=text, **facts)

    def note_disk_error(self, error: OSError) -> None:
        if not self.disk_error:
            self.disk_error = describe_write_error(error)
            log.error("%s fault: %s. Control goes on.", utc_now(), self.disk_error)

    def mode(self, mode: str) -> None:
        if mode != self._mode:
            self._mode = mode
            self.announce("mode", mode, mode=mode)

    def update_faults(self, faults: Mapping[str, str]) -> None:
        """Log the faults that have appeared, changed or cleared."""
        for source, cause in faults.items():
            if self.faults.get(source) != cause:
                self.announce("fault", f"{source}: {cause}", source=source)
        for source in self.faults:
            if source not in faults:
                self.announce("cleared", source, source=source)
        self.faults = dict(faults)
