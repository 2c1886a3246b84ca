"""``checkpoint.json``: all that a run needs to go on as if it had never stopped."""

import hashlib
import json
from dataclasses import asdict, dataclass
from itertools import compress
from pathlib import Path

from fermloop.core.component import State
from fermloop.core.errors import InputError
from fermloop.core.text import write_atomically
from fermloop.results.run_folder import read_versioned
from fermloop.scenario.schema import Scenario

FORMAT = 1


@dataclass(frozen=True)
class Position:
    """A point between two steps."""

    tick: int
    """Of the next step."""
    size: int
    """Of ``signals.csv`` in bytes, or 0 before its first row."""
    row: list[float]
    """The latest value of every signal."""


@dataclass(frozen=True)
class Baseline:
    """A component's state at a position. Replaying the rows since then brings it up to date."""

    position: Position
    state: State = None
    """None for a component that was new there."""


@dataclass(frozen=True)
class Checkpoint:
    scenario: str
    """The fingerprint of the scenario up to here."""
    fmu_sha256: str | None
    position: Position
    baselines: dict[str, Baseline]
    controller: str | None
    initial: float
    """The controller in charge, and the output from which it took over."""

    def write(self, folder: Path) -> None:
        write_atomically(folder / "checkpoint.json", json.dumps({"format": FORMAT, **asdict(self)}))

    @classmethod
    def read(cls, folder: Path) -> "Checkpoint | None":
        path = folder / "checkpoint.json"
        if not path.is_file():
            return None
        data = read_versioned(path, FORMAT)
        try:
            baselines = {
                role: Baseline(Position(**baseline["position"]), baseline["state"])
                for role, baseline in data["baselines"].items()
            }
            position = Position(**data["position"])
            facts = {
                name: data[name] for name in ("scenario", "fmu_sha256", "controller", "initial")
            }
            return cls(position=position, baselines=baselines, **facts)
        except (KeyError, TypeError, AttributeError) as error:
            hint = "Delete it to resume from the start."
            raise InputError(f"is damaged at {error}", hint, where=str(path)) from None


def fingerprint(scenario: Scenario, tick: int) -> str:
    """Of all that shaped the rows before ``tick``. Operators add later events as a run goes."""
    data = scenario.as_data()
    past = [scenario.on_grid(event.at) < tick for event in scenario.events]
    data["events"] = list(compress(data.get("events", []), past))
    used = [scenario.controller_named()[0]]
    used += [str(event.set.get("controller")) for event in compress(scenario.events, past)]
    data["controllers"] = {n: c for n, c in data.get("controllers", {}).items() if n in used}
    for name in ("description", "duration", "require"):
        data.pop(name, None)
    # An FMU's path moves with the folder.
    for section in (data["plant"], *data["controllers"].values()):
        section.pop("fmu", None)
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
