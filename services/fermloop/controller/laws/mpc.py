"""Nonlinear model predictive control on an FMU of the controller's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from fermloop.controller.law import Law, Output, Sample
from fermloop.core.component import Port, State
from fermloop.core.errors import InputError, RunError, under
from fermloop.core.ticks import HOUR
from fermloop.core.values import Hours, NonNegative, Number, Plain, Positive, Whole
from fermloop.scenario.profile import parse_profile

if TYPE_CHECKING:
    from fermloop.controller.planner import Plan

_EARLY = 0.25
"""The share of a sample time by which a solve may come early, since a plant's samples jitter."""


@dataclass
class ModelPredictive(Law):
    """Predictive control on any FMU, for tracking or an economic goal, with soft constraints.

    Once in each ``step`` it sets its model from ``signals``, finds the best ``horizon`` moves of
    the model's inputs ``manipulate``, and applies the first. The cost sums, over the ends of those
    steps, the error of ``controlled``, each weighted variable in ``cost``, and the squared moves.
    """

    fmu: str
    manipulate: Annotated[list[str], Field(min_length=1)]
    step: Annotated[Hours, Field(ge=1e-3 / 3600)]
    horizon: Annotated[Whole, Field(ge=1, le=200)] = 20
    signals: dict[str, str] = field(default_factory=dict)
    controlled: str | None = None
    error: Literal["square", "absolute"] = "square"
    preview: Plain = None
    cost: dict[str, Number] = field(default_factory=dict)
    final_cost: dict[str, Number] = field(default_factory=dict)
    move_penalty: NonNegative | list[NonNegative] = 0.0
    constraints: dict[str, tuple[Number | None, Number | None]] = field(default_factory=dict)
    gain_correction: Annotated[NonNegative, Field(le=1)] = 0.0
    iterations: Annotated[Whole, Field(ge=1)] = 50
    max_failures: Annotated[Whole, Field(ge=1)] = 3
    bumpless: bool = True
    parameters: dict[str, Plain] = field(default_factory=dict)
    time_unit: Literal["s", "min", "h", "d"] = "s"
    tolerance: Positive | None = None

    several_outputs = True
    outputs = (
        Port("iterations", "", "Iterations of the last solve"),
        Port("gain", "", "Estimated share of the first output that the actuator delivers"),
        Port("alarm_solver", "", "The last solve failed, and an earlier plan is in force"),
        Port("alarm_constraints", "", "No plan keeps to all constraints"),
    )

    def __post_init__(self) -> None:
        # Listing the laws must load neither fmpy nor scipy.
        from fermloop.controller.planner import Goal, Planner
        from fermloop.controller.prediction_model import PredictionModel

        if not (self.controlled or self.cost or self.final_cost):
            hint = "Name the variable that follows the setpoint, or give a 'cost'."
            raise InputError("is missing", hint, key=("controlled",))
        for name in ("preview", "gain_correction"):
            if getattr(self, name) and not self.controlled:
                raise InputError(
                    "needs the key 'controlled'", "Add it, or remove this.", key=(name,)
                )
        penalty, count = self.move_penalty, len(self.manipulate)
        if len(penalties := penalty if isinstance(penalty, list) else [penalty] * count) != count:
            raise InputError("needs one entry for each of 'manipulate'", key=("move_penalty",))
        with under("preview"):
            self._preview = None if self.preview is None else parse_profile(self.preview)
        if self._preview and self._preview.phase:
            raise InputError("cannot count from a phase", "Remove it.", key=("preview",))
        goal = Goal(
            self.controlled, self.error, self.cost, self.final_cost, penalties, self.constraints
        )
        self._model = PredictionModel(
            self.fmu,
            self.parameters,
            self.time_unit,
            self.tolerance,
            self.manipulate,
            self.signals,
            goal.reads(),
        )
        self._planner = Planner(goal, round(self.step * HOUR), self.horizon, self.iterations)
        self.inputs, self.feedback = self._model.signals, self.controlled is not None
        self._plan: Plan = []
        self._guess: Plan = []
        self._planned_at = self._solved_at = 0.0
        self._failures = self._iterations = 0
        self._softened = False
        self._gain = 1.0
        self._last: list[list[float]] = []
        """The signals at the last solve, and the outputs that followed it."""

    def track(self, sample: Sample) -> float | Sequence[float]:
        self._plan, self._guess, self._last, self._failures = [], [], [], 0
        self.wants_fallback = False
        return sample.output if self.bumpless else self.update(sample)

    def update(self, sample: Sample) -> Sequence[float]:
        outputs: list[Sample | Output] = [sample, *sample.further]
        if len(outputs) != len(self.manipulate):
            count = len(self.manipulate)
            raise RunError(
                f"mpc manipulates {count} inputs, and its loop has {len(outputs)} outputs"
            )
        if not all(math.isfinite(end) for output in outputs for end in output.limits):
            raise RunError("mpc needs finite limits on each output of its loop")
        if not self._guess or sample.time - self._solved_at >= self.step - _EARLY * sample.dt:
            self._solve(sample, outputs)
        if not self._plan:
            return [output.output for output in outputs]
        return _ahead(
            self._plan, (sample.time + _EARLY * sample.dt - self._planned_at) / self.step
        )[0]

    def external_reset(self, sample: Sample, share: float) -> None:
        """Each plan starts from the applied output, so nothing winds up."""

    def report(self) -> Sequence[float]:
        return self._iterations, self._gain, float(self._failures > 0), float(self._softened)

    def save(self) -> State:
        return {name: getattr(self, name) for name in _STATE}

    def restore(self, state: State) -> None:
        vars(self).update(state)
        if any(len(plan) != self.horizon for plan in (self._plan, self._guess) if plan):
            self._plan, self._guess = [], []  # An event has changed the horizon.

    def _solve(self, sample: Sample, outputs: Sequence[Sample | Output]) -> None:
        applied, elapsed = [output.applied for output in outputs], sample.time - self._solved_at
        guess = (
            _ahead(self._guess, elapsed / self.step + 0.5)
            if self._guess
            else [applied] * self.horizon
        )
        self._solved_at, self._guess, self._failures = sample.time, guess, self._failures + 1
        try:
            if self.gain_correction and self._last and elapsed > 0:
                self._correct_gain(sample, [applied[0], *self._last[1][1:]], elapsed)
            with self._model.starting_at(sample.signals, applied, self._gain) as simulator:
                found = self._planner.solve(simulator, guess, outputs, self._reference(sample))
        except (InputError, RunError):
            found = None  # An estimate can be outside the range in which the model runs.
        if found:
            self._guess, self._iterations = found.plan, found.iterations
            if found.converged:
                self._plan, self._planned_at = found.plan, sample.time
                self._failures, self._softened = 0, found.softened
        self._last = [list(sample.signals), self._plan[0]] if not self._failures else []
        self.wants_fallback = self._failures >= self.max_failures

    def _reference(self, sample: Sample) -> list[float]:
        """The preview counts only while the setpoint really follows it."""
        now, step = round(sample.time * HOUR), round(self.step * HOUR)
        if self._preview and math.isclose(self._preview.at(now), sample.setpoint, rel_tol=1e-9):
            ends = (now + k * step for k in range(1, self.horizon + 1))
            return [self._preview.at(end) for end in ends]
        return [sample.setpoint] * self.horizon

    def _correct_gain(self, sample: Sample, held: list[float], hours: float) -> None:
        """Explain the error of the last prediction by an actuator that delivers more or less."""

        def controlled(signals: Sequence[float], gain: float, tick: int) -> float:
            with self._model.starting_at(signals, held, gain) as simulator:
                return simulator.step(tick, held)[0]

        low, high = sample.limits
        if abs(held[0]) > 0.05 * (high - low):  # An actuator that is nearly shut shows no gain.
            span, before = round(hours * HOUR), self._last[0]
            expected = controlled(before, self._gain, span)
            if slope := (controlled(before, self._gain + 1e-3, span) - expected) / 1e-3:
                change = (controlled(sample.signals, self._gain, 0) - expected) / slope
                self._gain = min(max(self._gain + self.gain_correction * change, 0.5), 2.0)


_STATE = (
    *("_plan", "_guess", "_planned_at", "_solved_at", "_failures", "_iterations"),
    *("_softened", "_gain", "_last", "wants_fallback"),
)


def _ahead(plan: "Plan", steps: float) -> "Plan":
    """The plan as it stands so many steps later. Its last move is kept."""
    return [plan[min(int(steps) + index, len(plan) - 1)] for index in range(len(plan))]


KIND = ModelPredictive
