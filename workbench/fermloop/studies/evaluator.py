"""Tries a controller's candidates on every scenario and seed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fermloop.core.errors import InputError
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario
from fermloop.studies.figures_of_merit import Extras
from fermloop.studies.objective import Objective, Verdict
from fermloop.studies.pool import Pool
from fermloop.studies.trial import Outcome, Trial, refusal

Entry = dict[str, Any]
"""A controller as a scenario lists it."""
TuningCase = tuple[Scenario, Extras]
"""A scenario to try candidates on, and the figures to take from its runs."""


def with_controller(scenario: Scenario, name: str, entry: Entry, offset: int = 0) -> Scenario:
    """The scenario with this controller in charge, on a later seed."""
    listed = scenario.as_data().get("controllers", {}) | {name: entry}
    changes = {"controllers": listed, "controller": name, "seed": scenario.seed + offset}
    return load_scenario(scenario, set=changes)


class Evaluator:
    def __init__(
        self, pool: Pool, grounds: Sequence[TuningCase], name: str, objective: Objective
    ) -> None:
        self._pool, self._grounds, self._name, self._objective = pool, grounds, name, objective

    def judge(self, entries: Sequence[Entry], offsets: Iterable[int]) -> list[Verdict]:
        """``offsets`` are added to each scenario's seed."""
        cases = [(*ground, offset) for offset in offsets for ground in self._grounds]

        def trials() -> Iterator[tuple[tuple[int, int], Trial | Outcome]]:
            for i, entry in enumerate(entries):
                for j, (scenario, extras, offset) in enumerate(cases):
                    try:
                        variant = with_controller(scenario, self._name, entry, offset)
                    except InputError as error:
                        yield (i, j), refusal(error)
                    else:
                        yield (i, j), Trial(variant, extras)

        found = dict(self._pool.outcomes(trials()))
        return [
            self._objective.judge([(case[0], found[i, j]) for j, case in enumerate(cases)])
            for i in range(len(entries))
        ]

    def watch(self, entries: dict[str, Entry]) -> dict[str, Outcome]:
        """Each one's response in the first scenario."""
        trials = (
            (label, Trial(with_controller(self._grounds[0][0], self._name, entry), curves="peaks"))
            for label, entry in entries.items()
        )
        found = dict(self._pool.outcomes(trials))
        return {label: found[label] for label in entries}
