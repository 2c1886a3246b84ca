"""``checkpoint.json``: all that a run needs to go on as if it had never stopped."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from fermloop.core.component import State
from fermloop.core.errors import InputError
from fermloop.core.run_folder import read_versioned
from fermloop.core.text import write_atomically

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
            return cls(Position(**data["position"]), baselines, data["controller"], data["initial"])
        except (KeyError, TypeError, AttributeError) as error:
            mend = "Delete it to resume from the start."
            raise InputError(f"is damaged at {error}", mend, where=str(path)) from None
