"""The phases that a run has gone through, from its ``run.json``."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class PhaseSpan(NamedTuple):
    name: str
    start: float
    end: float
    cause: str
    """Why it began."""


def phase_spans(record: Mapping[str, Any], now: float) -> list[PhaseSpan]:
    """The phases that have begun by the hour ``now``, which is where the last one ends."""
    begun = [phase for phase in record.get("phases", ()) if phase["time_h"] <= now]
    ends = [*(phase["time_h"] for phase in begun[1:]), now]
    return [
        PhaseSpan(phase["name"], phase["time_h"], end, phase["cause"])
        for phase, end in zip(begun, ends, strict=False)
    ]
