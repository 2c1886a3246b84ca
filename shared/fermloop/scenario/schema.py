"""What a scenario holds, and the checks that need no plant or law."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from fermloop.core.errors import InputError, suggest, under
from fermloop.core.linear import TransferFunction
from fermloop.core.ticks import format_duration
from fermloop.core.values import (
    Duration,
    NonNegative,
    Number,
    Plain,
    Positive,
    Section,
    Span,
    Whole,
    validate,
)
from fermloop.scenario.document import Document
from fermloop.scenario.events import FAULTS, Event
from fermloop.scenario.profile import Profile, parse_profile

FORMAT = 1
MAX_STEPS = 100_000_000
MAX_EVENTS = 10_000


class PlantSection(Section):
    fmu: str
    time_unit: Literal["s", "min", "h", "d"] = "s"
    parameters: dict[str, Plain] = {}
    inputs: dict[str, Plain] = {}
    tolerance: Annotated[Positive, Field(lt=1)] | None = None
    interface: Literal["co-simulation", "model-exchange"] | None = None
    validate_fmu: bool = Field(True, alias="validate")


class SensorSection(Section):
    source: str
    noise_variance: NonNegative = 0.0
    noise_relative: NonNegative = 0.0
    delay: Duration = 0
    lag: Duration = 0
    bias: Number = 0.0
    drift: Number = 0.0
    period: Duration = 0
    hold: bool = True
    resolution: NonNegative = 0.0


class KindSection(Section):
    """An estimator or a law. Its other keys are its parameters, which it checks itself."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Plain] = Field(init=False)
    kind: str

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.__pydantic_extra__)


class LoopSection(Section):
    measure: str
    score: str | None = None
    actuate: str
    limits: tuple[Number, Number] | None = None
    rate_limit: Positive | None = None
    initial: Number | None = None
    auto_at: Duration = 0
    hold: Duration = 0
    fallback: Number | None = None
    settling_band: Annotated[Positive, Field(lt=1)] = 0.02

    @model_validator(mode="after")
    def _keeps_to_limits(self) -> Self:
        if not self.actuate.startswith("plant."):
            cause = f"'{self.actuate}' is not a plant input"
            raise InputError(cause, "Write it as plant.NAME.", key=("actuate",))
        if self.limits is None:
            return self
        low, high = self.limits
        if low >= high:
            cause = f"the low limit {low:g} is not below the high limit {high:g}"
            raise InputError(cause, "Write [low, high].", key=("limits",))
        for name in ("initial", "fallback"):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                cause = f"{value:g} is outside the limits {low:g} to {high:g}"
                raise InputError(cause, "Move it inside, or widen the limits.", key=(name,))
        return self


class _Reference(Section):
    model: TransferFunction
    command: Plain = 1.0


def parse_setpoint(data: Any) -> tuple[Profile, TransferFunction | None]:
    """The commanded profile, and the reference model that shapes it, if any."""
    if isinstance(data, dict) and ("model" in data or "command" in data):
        reference = validate(_Reference, data)
        with under("command"):
            return parse_profile(reference.command), reference.model
    return parse_profile(data), None


def _is_setpoint(data: Any) -> Any:
    if data is not None:
        parse_setpoint(data)
    return data


class Scenario(Document):
    """A checked scenario. Times are ticks."""

    format: int
    description: str = ""
    step: Span
    duration: Span
    seed: Annotated[Whole, Field(ge=0)] = 0
    plant: PlantSection
    sensors: dict[str, SensorSection] = {}
    estimator: KindSection | None = None
    loop: LoopSection | None = None
    setpoint: Annotated[Any, AfterValidator(_is_setpoint)] = None
    controller: str | None = None
    controllers: dict[str, KindSection] = {}
    events: list[Event] = Field([], max_length=MAX_EVENTS)
    record: list[str] = []
    require: dict[str, Number] = {}

    @property
    def steps(self) -> int:
        """Whole steps in the duration. The record has one row more."""
        return self.duration // self.step

    def on_grid(self, tick: int) -> int:
        """The first step at or after ``tick``."""
        return -(-tick // self.step) * self.step

    def controller_named(self, name: str | None = None) -> tuple[str, KindSection]:
        """The chosen controller, or another. A name that is not listed is taken as a kind."""
        name = name or self.controller or next(iter(self.controllers), "manual")
        return name, self.controllers.get(name) or KindSection(kind=name)

    def as_data(self) -> dict[str, Any]:
        """The keys that were given, as they would stand in a file."""
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.step > self.duration:
            cause = f"is longer than the duration of {format_duration(self.duration)}"
            raise InputError(cause, "Check both units.", key=("step",))
        if self.steps > MAX_STEPS:
            cause = f"gives {self.steps:,} steps, over the limit of {MAX_STEPS:,}"
            raise InputError(cause, "Lengthen it, or shorten the duration.", key=("step",))
        if self.loop is None and self.controller:
            hint = "Add a loop with measure and actuate, or remove the controller."
            raise InputError("has no loop to close", hint, key=("controller",))
        if self.loop and self.setpoint is None and self.controller_named()[1].kind != "manual":
            raise InputError("is missing", "The loop needs one.", key=("setpoint",))
        for name in self.sensors:
            if not name.isprintable() or not name.strip():
                raise InputError(f"{name!r} cannot name a column", "Rename it.", key=("sensors",))
        for index, event in enumerate(self.events):
            for verb, target, _ in event.actions():
                with under("events", index, verb, target):
                    self._check_target(verb, target)
        return self

    def _check_target(self, verb: str, target: str) -> None:
        owner, _, name = target.partition(".")
        if owner == "sensor" and name not in self.sensors:
            known = [f"sensor.{sensor}" for sensor in self.sensors]
            raise InputError("no such sensor", suggest(target, known))
        if owner == "controller" and self.loop is None:
            raise InputError("the scenario has no loop", "Add one, or remove the event.")
        if owner == "setpoint" and (name or self.setpoint is None):
            raise InputError("the scenario has no such setpoint", "Remove the event.")
        if owner == "plant" and verb in FAULTS and not (self.loop and target == self.loop.actuate):
            cause = f"'{verb}' applies to sensors and to the loop's actuator"
            raise InputError(cause, "Use set, scale or add.")
