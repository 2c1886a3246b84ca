"""What ``analyze`` returns."""

from dataclasses import dataclass, field

from fermloop.analysis.branches import Diagram
from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Linearization
from fermloop.analysis.loop_model import LinearLaw
from fermloop.analysis.margins import Margins
from fermloop.analysis.operating import OperatingPoint
from fermloop.analysis.reduction import FirstOrder
from fermloop.analysis.step import StepResponse
from fermloop.analysis.tuning import RuleTuning
from fermloop.scenario.schema import Scenario

RECORD = "analysis.json"


@dataclass(frozen=True)
class LoopAnalysis:
    """The loop at one operating point.

    ``margins`` are those of the continuous loop, and ``sampled`` those at the loop's period.
    Both are None for a law that has no transfer function, and wherever they would mislead:
    ``reason`` then says why. ``step`` needs a stable loop.
    """

    label: str
    linearization: Linearization
    margins: Margins | None
    sampled: Margins | None
    step: StepResponse | None
    rules: dict[str, RuleTuning]
    point: OperatingPoint = field(repr=False)
    gains: Gains | None = field(repr=False)
    law: LinearLaw | None = field(repr=False)
    setpoint_gains: Gains | None = field(repr=False)
    first_order: FirstOrder | None = field(repr=False)
    reason: str | None = None

    @property
    def verdict(self) -> str | None:
        """The stability of the sampled loop: ``stable``, ``marginal`` or ``unstable``."""
        return self.sampled.verdict if self.sampled else None

    @property
    def fragile(self) -> bool:
        """Whether the sampled loop is stable, but with an Ms above 2."""
        return bool(self.sampled and self.sampled.fragile)


@dataclass(frozen=True)
class Analysis:
    """A plant's steady states, and one loop at each of its operating points.

    ``scenario`` is the one that was analysed, with the rule's controller if one was named.
    """

    scenario: Scenario = field(repr=False)
    steady_states: list[Linearization]
    along_run: list[Linearization]
    diagram: Diagram | None = field(repr=False)
    loops: list[LoopAnalysis]
    notes: list[str]
    units: dict[str, str] = field(repr=False)
    loop: str | None = None
    """The name of the loop that was analysed."""
