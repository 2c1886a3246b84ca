"""``events.jsonl``: every write, change of mode and fault, with its time in UTC."""

import json
import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fermloop.core.ticks import HOUR
from fermloop.results.recorder import unwritable
from fermloop.results.run_folder import utc_now

log = logging.getLogger(__name__)

FORMAT = 1
FILE = "events.jsonl"


class EventLog:
    """A full disk is no reason to drop a batch, so it is noted in ``lost`` and never raised."""

    def __init__(self, folder: Path) -> None:
        self.tick = 0
        self.counts: Counter[str] = Counter()
        self.lost = ""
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

    def tell(self, event: str, text: str, **facts: Any) -> None:
        """Add an entry that people should see at once."""
        log.warning("%s %s: %s", utc_now(), event, text)
        self.add(event, text=text, **facts)

    def note_disk_error(self, error: OSError) -> None:
        if not self.lost:
            self.lost = unwritable(error)
            log.error("%s fault: %s. Control goes on.", utc_now(), self.lost)

    def mode(self, mode: str) -> None:
        if mode != self._mode:
            self._mode = mode
            self.tell("mode", mode, mode=mode)

    def update_faults(self, faults: Mapping[str, str]) -> None:
        """Enter the faults that have come, changed or gone."""
        for source, cause in faults.items():
            if self.faults.get(source) != cause:
                self.tell("fault", f"{source}: {cause}", source=source)
        for source in self.faults:
            if source not in faults:
                self.tell("cleared", source, source=source)
        self.faults = dict(faults)
