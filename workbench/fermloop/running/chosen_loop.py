"""The loop that --loop chooses: the names of its KPIs, and changes to its controller alone."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from fermloop.core.errors import InputError
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.python_data import AlgorithmLike
from fermloop.scenario.schema import Scenario

Entry = dict[str, Any]
"""A controller as a scenario lists it."""


def studied_loops(scenario: Scenario, name: str | None) -> list[ControlLoop]:
    """The named loop; by default the top-level one, or else all that the scenario has."""
    if name is None and MAIN not in scenario.control_loops:
        return list(scenario.control_loops.values())
    return [scenario.control_loop(name)]


def kpi_key(name: str, prefix: str) -> str:
    """A KPI's key in a run. A bare name is that of the chosen loop, which has this ``prefix``."""
    return name.removeprefix(f"{MAIN}.") if "." in name else prefix + name


def load_for_loop(
    source: ScenarioLike,
    loop: str | None,
    settings: Mapping[str, Any] | None,
    *,
    controller: AlgorithmLike | None = None,
    estimator: AlgorithmLike | None = None,
    seed: int | None = None,
) -> Scenario:
    """Like ``load_scenario``, but ``controller`` and ``controller.*`` apply to this loop only."""
    others = dict(settings or {})
    choice = others.pop("controller") if others.get("controller") else controller
    own = {key: others.pop(key) for key in list(others) if key.startswith("controller.")}
    base = None
    if choice or own:
        with suppress(InputError):  # The last load reports it, unless the controller cures it.
            base = load_scenario(source, estimator=estimator, seed=seed, set=others)
    if base is None or set(base.control_loops) <= {MAIN}:
        return load_scenario(
            source, controller=controller, estimator=estimator, seed=seed, set=settings
        )
    chosen = base.control_loop(loop)
    if choice and choice != chosen.law_name:
        base = load_scenario(base, set={_path(chosen): choice})
        chosen = base.control_loop(loop)
    if own and chosen.name == MAIN:  # A named loop gets its own copy as the scenario loads.
        base = with_law(base, loop, chosen.law_name, chosen.law.model_dump(mode="json"))
    return load_scenario(base, set={_path(chosen, key): value for key, value in own.items()})


def with_law(scenario: Scenario, loop: str | None, name: str, entry: Entry) -> Scenario:
    """The scenario with ``entry`` as the loop's controller, and all other loops unchanged.

    A named loop gets it inline, unless its law is listed. A listed law is stored as ``name``, or,
    if another loop uses that name, as ``NAME-LOOP``.
    """
    chosen = scenario.control_loop(loop)
    is_listed = chosen.law_key[0] == "controllers" and name in scenario.controllers
    if chosen.name != MAIN and not is_listed:
        return load_scenario(scenario, set={_path(chosen): entry})
    changes: dict[str, Any] = {}
    if name in _laws_of_other_loops(scenario, chosen):
        names = (f"{name}-{chosen.name}" + (f"-{n}" if n > 1 else "") for n in count(1))
        shared, name = name, next(free for free in names if free not in scenario.controllers)
        for index, event in enumerate(scenario.events):
            if event.set.get(chosen.name) == shared:
                changes[f"events.{index}.set.{chosen.name}"] = name
    listed = scenario.as_data().get("controllers", {}) | {name: entry}
    return load_scenario(scenario, set={"controllers": listed, _path(chosen): name} | changes)


def alternative_laws(scenario: Scenario, loop: ControlLoop) -> list[str]:
    """The loop's own law, and the listed ones, except those that only other loops use."""
    foreign = _laws_of_other_loops(scenario, loop) - _listed_laws(scenario, loop)
    names = [name for name in scenario.controllers if name not in foreign]
    listed_only = loop.law_name in names or (names and loop.name == MAIN)
    return names if listed_only else [loop.law_name, *names]


def swapped_in(scenario: Scenario, loop: ControlLoop) -> list[str]:
    """The names of the laws that events give to the loop."""
    return [str(event.set[loop.name]) for event in scenario.events if loop.name in event.set]


def _listed_laws(scenario: Scenario, loop: ControlLoop) -> set[str]:
    at_start = [loop.law_name] if loop.law_key[0] == "controllers" else []
    return {*at_start, *swapped_in(scenario, loop)}


def _laws_of_other_loops(scenario: Scenario, loop: ControlLoop) -> set[str]:
    others = (other for other in scenario.control_loops.values() if other.name != loop.name)
    return {name for other in others for name in _listed_laws(scenario, other)}


def _path(loop: ControlLoop, key: str = "controller") -> str:
    return key if loop.name == MAIN else f"loops.{loop.name}.{key}"
