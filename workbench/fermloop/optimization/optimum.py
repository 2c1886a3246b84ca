"""What an optimisation found."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fermloop.core.shooting import Array
from fermloop.results.result import Result
from fermloop.scenario.schema import Scenario

AGREEMENT = 1e-3
"""Starts agree if their values differ by less than this share of the best."""


@dataclass
class Optimum:
    """The best profiles that ``optimize`` found."""

    goal: str
    value: float
    """The goal's value, from a run of ``scenario``."""
    times: Array = field(repr=False)
    """The edges of the intervals, in hours. There is one more than there are values."""
    inputs: dict[str, Array] = field(repr=False)
    """The value of each input in each interval."""
    starts: list[float]
    """The value that each start led to, or NaN where it broke a constraint."""
    constraints: dict[str, float]
    """For each constraint, the signal's value that comes closest to the bound or passes it most."""
    cause: str
    """Why no profile meets the constraints, or "" if this one does."""
    notes: list[str]
    scenario: Scenario = field(repr=False)
    """Runs the profiles."""
    result: Result = field(repr=False)
    """That run."""
    folder: Path | None = None

    @property
    def agreeing(self) -> int:
        """How many starts ended within 0.1 % of the best."""
        best = min(self.starts, key=lambda v: abs(v - self.value) if v == v else float("inf"))
        return sum(abs(value - best) <= AGREEMENT * abs(best) for value in self.starts)

    @property
    def verdict(self) -> str:
        """Whether the starts agree, in words."""
        count = len(self.starts)
        if self.agreeing == count > 1:
            return f"All {count} starts agree to within 0.1 %."
        if self.agreeing > 1:
            others = "The others ended at a local optimum or broke a constraint."
            return f"{self.agreeing} of {count} starts agree to within 0.1 %. {others}"
        return "No other start confirms this value, so a better one may exist. Raise --starts."

    def summary(self) -> dict[str, Any]:
        names = ("goal", "value", "starts", "agreeing", "constraints", "cause", "notes")
        profiles = {name: values.tolist() for name, values in self.inputs.items()}
        found = {name: getattr(self, name) for name in names}
        return found | {"times_h": self.times.tolist(), "inputs": profiles}
