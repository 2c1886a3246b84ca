"""``checkpoint.json``: all that a run needs to go on as if it had never stopped."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from itertools import compress
from pathlib import Path

from fermloop.core.component import State
from fermloop.core.errors import InputError
from fermloop.core.text import write_atomically
from fermloop.results.run_folder import read_versioned
from fermloop.scenario.loops import MAIN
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


@dataclass
class Takeover:
    """The law in charge of a loop, and the outputs from which it took over."""

    law: str | None = None
    initial: list[float] = field(default_factory=list)
    swapped: bool = False
    """Whether it came in during the run."""


@dataclass(frozen=True)
class Checkpoint:
    scenario: str
    """The fingerprint of the scenario up to here."""
    fmu_sha256: str | None
    position: Position
    baselines: dict[str, Baseline]
    loops: dict[str, Takeover]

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
            if "loops" in data:
                loops = {name: Takeover(**entry) for name, entry in data["loops"].items()}
            else:  # written when a scenario had one loop at most
                law = data["controller"]
                loops = {MAIN: Takeover(law, [data["initial"]])} if law else {}
            return cls(data["scenario"], data["fmu_sha256"], position, baselines, loops)
        except (KeyError, TypeError, AttributeError) as error:
            hint = "Delete it to resume from the start."
            raise InputError(f"is damaged at {error}", hint, where=str(path)) from None


def fingerprint(scenario: Scenario, tick: int) -> str:
    """Of all that shaped the rows before ``tick``. Operators add later events as a run goes."""
    data = scenario.as_data()
    past = [scenario.on_grid(event.at) < tick for event in scenario.events]
    data["events"] = list(compress(data.get("events", []), past))
    used = [scenario.controller_named()[0]]
    for loop in scenario.control_loops.values():
        used += [
            loop.law_name,
            *(str(e.set.get(loop.name)) for e in compress(scenario.events, past)),
        ]
    used += [
        str(phase.set.get(loop)) for phase in scenario.phases for loop in scenario.control_loops
    ]
    data["controllers"] = {n: c for n, c in data.get("controllers", {}).items() if n in used}
    for name in ("description", "duration", "require", "alarms"):
        data.pop(name, None)
    # An FMU's path moves with the folder.
    inline = [loop["controller"] for loop in data.get("loops", {}).values()]
    for section in (data["plant"], *data["controllers"].values(), *inline):
        if isinstance(section, dict):
            section.pop("fmu", None)
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
