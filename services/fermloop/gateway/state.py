"""``state.json``: the state that a restart continues from, and the checks before it does."""

import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fermloop.core.component import Port, State
from fermloop.core.errors import InputError
from fermloop.core.text import write_atomically
from fermloop.core.ticks import SECOND, format_duration
from fermloop.gateway.wiring import GatewayWiring
from fermloop.results.run_folder import read_versioned

FORMAT = 1
FILE = "state.json"

_NEW_RUN_HINT = (
    "Start a new run in another --out. In a batch that is under way, "
    "give its age with --at and the estimator's present state with --set."
)
_CLOCK_SLACK = 2.0


@dataclass(frozen=True)
class SavedState:
    setup: str
    """The fingerprint of the scenario and the tags."""
    batch: str | None
    utc_s: float
    tick: int
    events: list[dict[str, Any]]
    """The scenario's events, and those that operators added."""
    components: dict[str, State]

    def write(self, folder: Path) -> None:
        write_atomically(folder / FILE, json.dumps({"format": FORMAT, **asdict(self)}))

    @classmethod
    def read(cls, folder: Path) -> "SavedState":
        path = folder / FILE
        if not path.is_file():
            raise InputError("has no saved state to resume from", _NEW_RUN_HINT, where=str(folder))
        data = read_versioned(path, FORMAT)
        del data["format"]
        try:
            return TypeAdapter(cls).validate_python(data)
        except ValidationError:
            raise InputError("is damaged", _NEW_RUN_HINT, where=str(path)) from None

    @property
    def age(self) -> float:
        return time.time() - self.utc_s

    def check(
        self,
        folder: Path,
        wiring: GatewayWiring,
        ports: Sequence[Port],
        batch: str | None,
        batch_time: int | None,
    ) -> None:
        """Raise unless this state fits the present setup, ``batch`` and ``batch_time``."""
        within = wiring.tags.resume_within
        if self.setup != fingerprint(wiring, ports):
            cause = "was saved with another scenario, tag map or service"
        elif self.batch != batch:
            cause = f"is from the batch {self.batch!r}, and this one is {batch!r}"
        elif self.age > within / SECOND:
            age = format_duration(round(self.age) * SECOND)
            cause = f"is {age} old, and resume_within is {format_duration(within)}"
        elif self.age < -_CLOCK_SLACK:
            cause = "was saved in the future, so the clock has been set back"
        elif batch_time is not None and batch_time < self.tick - within:
            cause = "is from another batch, since the PLC's batch is younger"
        else:
            return
        raise InputError(cause, _NEW_RUN_HINT, where=str(folder / FILE))


def fingerprint(wiring: GatewayWiring, ports: Sequence[Port]) -> str:
    """A hash of the settings that the state depends on. Timeouts and the duration may change."""
    scenario = wiring.scenario.as_data()
    for name in ("description", "duration", "require", "plant", "alarms"):
        scenario.pop(name, None)
    tags = wiring.tags.model_dump(mode="json", include={"endpoint", "namespace", "tags"})
    columns = [port.name for port in ports]
    return hashlib.sha256(
        json.dumps([scenario, tags, columns], sort_keys=True).encode()
    ).hexdigest()
