"""The cases of a sweep: every grid point, times every random sample, times every seed."""

import hashlib
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from fermloop.core import builtin
from fermloop.core.component import Port
from fermloop.core.errors import InputError, under
from fermloop.core.streams import random_stream
from fermloop.core.values import Plain, Section, Whole, check_format, validate
from fermloop.results.run_folder import versions
from fermloop.running.checking import check_scenario
from fermloop.running.chosen_loop import load_for_loop, studied_loops
from fermloop.scenario.document import KeyLocations, read_document
from fermloop.scenario.loading import ScenarioLike, portable
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario
from fermloop.studies.trial import invalid_result
from fermloop.studies.variation import MAX_CASES, distribution, grid_values

FORMAT = 1
SAMPLES = 100
_PROBES = 40

Count = Annotated[Whole, Field(ge=1)]


class Design(Section):
    """The design of an experiment: the keys of a study file, which options may override."""

    format: int = FORMAT
    description: str = ""
    scenario: str = ""
    loop: str | None = None
    set: dict[str, Plain] = {}
    grid: dict[str, Any] = {}
    random: dict[str, Any] = {}
    samples: Count | None = None
    seeds: Count | None = None
    kpis: list[str] = []


class Plan:
    """A design applied to a scenario. It numbers the cases, and builds the scenario of each."""

    def __init__(self, scenario: Scenario, design: Design) -> None:
        self.scenario, self.design = scenario, design
        self.loops = studied_loops(scenario, design.loop)
        self.grid: dict[str, list[Any]] = {}
        self.random = {}
        for key, values in design.grid.items():
            with under("grid", key):
                self.grid[key] = grid_values(values)
        for key, text in design.random.items():
            with under("random", key):
                if key in self.grid or key == "seed":
                    raise InputError("is varied already", "Use it in one place.")
                self.random[key] = distribution(text)
        if design.samples and not self.random:
            hint = "Add --random KEY=DISTRIBUTION, or repeat the runs with --seeds."
            raise InputError("there is nothing to draw from", hint, key=("samples",))
        if design.seeds and "seed" in self.grid:
            raise InputError("clashes with the grid over 'seed'", "Use one.", key=("seeds",))
        self.samples = (design.samples or SAMPLES) if self.random else 1
        self.seeds = design.seeds or 1
        self.points = math.prod(map(len, self.grid.values()))
        self.repeats = self.samples * self.seeds
        self.size = self.points * self.repeats
        if self.size > MAX_CASES:
            cause = f"the study has {self.size:,} cases, over the limit of {MAX_CASES:,}"
            raise InputError(cause, "Take fewer values, samples or seeds, or split it.")

    def point(self, index: int) -> dict[str, Any]:
        """The values at one grid point. The last key varies fastest."""
        chosen = {}
        for key, values in reversed(self.grid.items()):
            index, place = divmod(index, len(values))
            chosen[key] = values[place]
        return dict(reversed(chosen.items()))

    def settings(self, case: int) -> dict[str, Any]:
        """A case's values. All grid points get the same samples and seeds, to compare fairly."""
        index, repeat = divmod(case, self.repeats)
        chosen, sample = self.point(index), repeat // self.seeds
        for key, drawn in self.random.items():
            probability = random_stream(self.scenario.seed, f"sample {sample} of {key}").random()
            chosen[key] = drawn.value(probability)
        return chosen | {"seed": chosen.get("seed", self.scenario.seed + repeat)}

    def variant(self, case: int) -> Scenario:
        # "controller.kp" means the chosen controller's, so the choice comes first.
        settings = sorted(self.settings(case).items(), key=lambda item: item[0] != "controller")
        return load_for_loop(self.scenario, self.design.loop, dict(settings))

    def check(self) -> tuple[Scenario, list[Port]]:
        """Return a valid case and its signals. Raises if a sample of the cases has none."""
        errors = []
        draw = random_stream(0, "probes")
        for case in [0, *draw.sample(range(self.size), min(self.size, _PROBES))]:
            try:
                variant = self.variant(case)
                return variant, check_scenario(variant, every_controller=False)[0]
            except InputError as error:
                errors.append(error)
        invalid_result(errors[0])  # removes the mention of --set
        raise errors[0]

    def fingerprint(self) -> str:
        """A hash of everything that affects the results."""
        data, files = portable(self.scenario)
        paths = list(files.values())
        for key, values in self.grid.items():
            for value in values if any(isinstance(v, str | dict) for v in values) else ():
                with suppress(InputError):
                    variant = load_for_loop(self.scenario, self.design.loop, {key: value})
                    paths += portable(variant)[1].values()
        hashes = [hashlib.sha256(path.read_bytes()).hexdigest() for path in dict.fromkeys(paths)]
        design = [self.grid, self.design.random, self.samples, self.seeds]
        design += [loop.name for loop in self.loops if loop.name != MAIN]
        text = json.dumps([data, hashes, design, versions().get("fermloop")], default=str)
        return hashlib.sha256(text.encode()).hexdigest()


def load_plan(source: ScenarioLike, added: Mapping[str, Any], **choices: Any) -> Plan:
    """Load a plan from a scenario or a study file, with ``added`` keys of a design on top.

    ``choices`` are the controller and the seed.
    """
    data, places = _study_file(source)
    given = {key: value for key, value in added.items() if value is not None}
    origins: dict[Any, str] = {}
    for key, value in given.items():
        if isinstance(value, Mapping):
            origins |= {(key, name): f"--{key} {name}" for name in value}
            in_file = data.get(key)
            data[key] = (in_file if isinstance(in_file, dict) else {}) | dict(value)
        else:
            data[key], origins[key,] = value, f"--{key}"
    settings = dict(given.get("set", {}))
    with KeyLocations(places.name, places.lines, origins).locate():
        design = validate(Design, data)
        if design.scenario:
            nearby = Path(places.name).parent / design.scenario
            source = design.scenario if design.scenario in builtin.scenario_names() else nearby
            settings = design.set
        return Plan(load_for_loop(source, design.loop, settings, **choices), design)


def _study_file(source: ScenarioLike) -> tuple[dict[str, Any], KeyLocations]:
    """Read a study file, which is one with the key ``scenario``. Otherwise the data is empty."""
    if isinstance(source, str | PathLike) and Path(source).is_file():
        data, places = read_document(Path(source))
        if "scenario" in data:
            with places.locate():
                check_format(data, FORMAT)
                if not data["scenario"]:
                    raise InputError("is empty", "Name a scenario.", key=("scenario",))
            return data, places
    return {}, KeyLocations()
