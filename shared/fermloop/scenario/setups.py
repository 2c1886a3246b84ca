"""What each service is told about a scenario: its own part, and no more."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import BaseModel

from fermloop.core.values import KindSection
from fermloop.scenario.loop_sections import Limits
from fermloop.scenario.loops import MAIN, Command, ControlLoop
from fermloop.scenario.schema import PlantSection, Scenario, SensorSection

Place = list[str | int]
"""A key in the scenario, for a refusal to point at."""


class DrivenInput(BaseModel):
    """A plant input that the scheduler writes at every step."""

    initial: float | None = None
    key: Place = ["loop"]


class PlantSetup(PlantSection):
    """``fmu`` is a built-in model's name or an absolute path. Times are ticks."""

    role: ClassVar[str] = "plant"
    step: int
    duration: int
    actuate: str | None = None
    initial: float | None = None
    actuate_key: Place = ["loop"]
    further: dict[str, DrivenInput] = {}
    """The driven inputs beyond ``actuate``."""
    record: dict[str, Place] = {}
    """Signals such as "plant.x" that must be put out, each with the scenario key that asks."""

    @property
    def driven(self) -> dict[str, DrivenInput]:
        first = DrivenInput(initial=self.initial, key=self.actuate_key)
        return ({self.actuate: first} if self.actuate else {}) | self.further


class EstimatorSetup(BaseModel):
    role: ClassVar[str] = "estimator"
    step: int
    seed: int
    sensors: dict[str, SensorSection]
    estimator: KindSection | None
    folder: str
    offgas: dict[str, Any] | None = None
    """The scenario's section, as written."""
    simulated: bool = True
    """False where the sensor signals are real, and come as inputs."""


class OutputSetup(BaseModel):
    """One output of a controller."""

    actuate: str
    """The plant input or the inner setpoint that it drives, or "" for a split range."""
    initial: float
    low: float | None = None
    high: float | None = None
    rate_limit: float | None = None
    fallback: float | None = None
    applied: str | None = None
    """The input that says how much of the output took effect, where that can be less than all."""


class ControllerSetup(OutputSetup):
    """``step`` is the loop's period, and the keys of the first output stand at the top."""

    role: ClassVar[str] = "controller"
    loop: str = MAIN
    name: str
    kind: str
    parameters: dict[str, Any]
    step: int
    seed: int
    measure: str
    hold: int = 0
    folder: str = ""
    tracking_time: int | None = None
    keep_initial: bool = True
    """False where the first output is to be the first value of ``applied``, not ``initial``."""
    outputs: dict[str, OutputSetup] = {}
    """The further outputs of a law that has several."""


Setup = PlantSetup | EstimatorSetup | ControllerSetup
SETUPS: dict[str, type[Setup]] = {s.role: s for s in (PlantSetup, EstimatorSetup, ControllerSetup)}


def plant_setup(scenario: Scenario) -> PlantSetup:
    wanted: list[tuple[Any, Sequence[str | int]]] = [
        *((name, ("record", index)) for index, name in enumerate(scenario.record)),
        *((s.source, ("sensors", name, "source")) for name, s in scenario.sensors.items()),
    ]
    for loop in scenario.control_loops.values():
        wanted += [(loop.measure, (*loop.key, "measure")), (loop.score, (*loop.key, "score"))]
        wanted.append((loop.follows, loop.setpoint_key))
    wanted += [(name, key) for key, name in scenario.condition_signals]
    driven = {name: _driven_input(scenario, name) for name in scenario.actuators}
    driven |= {name: DrivenInput(key=["plant", "inputs"]) for name in scenario.plant.profiles}
    record = {n: list(key) for n, key in wanted if n and n.startswith("plant.") and n not in driven}
    actuate = next(iter(driven), None)
    first = driven.pop(actuate) if actuate else DrivenInput()
    return PlantSetup(
        **scenario.plant.model_dump(by_alias=True, exclude={"inputs"}),
        inputs=scenario.plant.start_inputs,
        step=scenario.step,
        duration=scenario.duration,
        actuate=actuate,
        initial=first.initial,
        actuate_key=first.key,
        further=driven,
        record=record,
    )


def _driven_input(scenario: Scenario, name: str) -> DrivenInput:
    """It starts where the loops' ``initial`` values put it."""
    starts = []
    for command in scenario.actuators[name]:
        if (value := command.initial) is not None:
            split = command.ranges[name]
            starts.append((split.input_for(value) if split else value, list(command.key)))
    if not starts:
        return DrivenInput(key=list(scenario.actuators[name][0].key))
    choose = max if scenario.select.get(name) == "max" else min
    initial, key = choose(starts, key=lambda start: start[0])
    return DrivenInput(initial=initial, key=key)


def estimator_setup(scenario: Scenario, *, simulated: bool = True) -> EstimatorSetup:
    return EstimatorSetup(
        step=scenario.step,
        seed=scenario.seed,
        sensors=scenario.sensors,
        estimator=scenario.estimator,
        offgas=scenario.offgas.model_dump(mode="json", exclude_unset=True)
        if scenario.offgas
        else None,
        simulated=simulated,
        folder=str(scenario.folder),
    )


def controller_setup(
    scenario: Scenario,
    initial: float | Sequence[float],
    name: str | None = None,
    loop: ControlLoop | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> ControllerSetup:
    """For the loop's own law or the one named, taking over from the outputs ``initial``.

    ``limits`` replaces those of the scenario, by the output's signal.
    """
    loop = loop or scenario.control_loop()
    name, section = scenario.law_of(loop, name)
    starts = initial if isinstance(initial, Sequence) else [initial]
    outputs = {
        command.name: _output_setup(scenario, command, start, (limits or {}).get(command.signal))
        for command, start in zip(loop.commands, starts, strict=True)
    }
    return ControllerSetup(
        **outputs.pop("output").model_dump(),
        loop=loop.name,
        name=name,
        kind=section.kind,
        parameters=section.parameters,
        step=loop.period,
        seed=scenario.seed,
        measure=loop.measure,
        hold=loop.hold,
        folder=str(scenario.folder),
        tracking_time=loop.tracking_time,
        outputs=outputs,
    )


def _output_setup(
    scenario: Scenario,
    command: Command,
    initial: float,
    limits: Limits | tuple[float | None, float | None] | None,
) -> OutputSetup:
    inner = [] if command.ranges else scenario.inner_loops(command)
    low, high = limits or command.limits or (None, None)
    applied = MAIN + command.applied_signal.removeprefix(command.loop)
    return OutputSetup(
        actuate=inner[0].setpoint_signal if inner else command.direct_input or "",
        initial=initial,
        low=low,
        high=high,
        rate_limit=command.rate_limit,
        fallback=command.fallback,
        applied=applied if scenario.can_be_overridden(command) else None,
    )
