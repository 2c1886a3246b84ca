"""What each service is told about a scenario: its own part, and no more."""

from typing import Any, ClassVar

from pydantic import BaseModel

from fermloop.scenario.schema import KindSection, PlantSection, Scenario, SensorSection


class PlantSetup(PlantSection):
    """``fmu`` is a built-in model's name or an absolute path. Times are ticks."""

    role: ClassVar[str] = "plant"
    step: int
    duration: int
    actuate: str | None = None
    initial: float | None = None
    record: dict[str, list[str | int]] = {}
    """Signals such as "plant.x" that must be put out, each with the scenario key that asks."""


class EstimatorSetup(BaseModel):
    role: ClassVar[str] = "estimator"
    step: int
    seed: int
    sensors: dict[str, SensorSection]
    estimator: KindSection | None
    folder: str


class ControllerSetup(BaseModel):
    role: ClassVar[str] = "controller"
    name: str
    kind: str
    parameters: dict[str, Any]
    step: int
    seed: int
    measure: str
    actuate: str
    initial: float
    low: float | None = None
    high: float | None = None
    rate_limit: float | None = None
    hold: int = 0
    fallback: float | None = None
    folder: str = ""


Setup = PlantSetup | EstimatorSetup | ControllerSetup
SETUPS: dict[str, type[Setup]] = {s.role: s for s in (PlantSetup, EstimatorSetup, ControllerSetup)}


def plant_setup(scenario: Scenario) -> PlantSetup:
    loop = scenario.loop
    wanted: list[tuple[Any, list[Any]]] = [
        *((name, ["record", index]) for index, name in enumerate(scenario.record)),
        *((s.source, ["sensors", name, "source"]) for name, s in scenario.sensors.items()),
    ]
    if loop:
        wanted += [(loop.measure, ["loop", "measure"]), (loop.score, ["loop", "score"])]
    actuate = loop.actuate if loop else None
    return PlantSetup(
        **scenario.plant.model_dump(by_alias=True),
        step=scenario.step,
        duration=scenario.duration,
        actuate=actuate,
        initial=loop.initial if loop else None,
        record={n: key for n, key in wanted if n and n.startswith("plant.") and n != actuate},
    )


def estimator_setup(scenario: Scenario) -> EstimatorSetup:
    return EstimatorSetup(
        step=scenario.step,
        seed=scenario.seed,
        sensors=scenario.sensors,
        estimator=scenario.estimator,
        folder=str(scenario.folder),
    )


def controller_setup(
    scenario: Scenario, initial: float, name: str | None = None
) -> ControllerSetup:
    """For the scenario's chosen controller, or the one named, taking over from ``initial``."""
    loop = scenario.loop
    assert loop is not None
    name, section = scenario.controller_named(name)
    low, high = loop.limits or (None, None)
    return ControllerSetup(
        name=name,
        kind=section.kind,
        parameters=section.parameters,
        step=scenario.step,
        seed=scenario.seed,
        measure=loop.measure,
        actuate=loop.actuate,
        initial=initial,
        low=low,
        high=high,
        rate_limit=loop.rate_limit,
        hold=loop.hold,
        fallback=loop.fallback,
        folder=str(scenario.folder),
    )
