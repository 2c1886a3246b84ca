"""Evaluates candidate controllers on every scenario and seed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fermloop.core.errors import InputError
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario
from fermloop.studies.figures_of_merit import Metrics
from fermloop.studies.objective import Evaluation, Objective
from fermloop.studies.trial import Trial, TrialResult, invalid_result
from fermloop.studies.trial_runner import TrialRunner

Entry = dict[str, Any]
"""A controller as a scenario lists it."""
TuningCase = tuple[Scenario, Metrics]
"""A scenario to try candidates on, and the figures to take from its runs."""


def with_controller(scenario: Scenario, name: str, entry: Entry, offset: int = 0) -> Scenario:
    """The scenario with this controller chosen, and ``offset`` added to its seed."""
    listed = scenario.as_data().get("controllers", {}) | {name: entry}
    changes = {"controllers": listed, "controller": name, "seed": scenario.seed + offset}
    return load_scenario(scenario, set=changes)


class Evaluator:
    """Runs candidates for the controller ``name``, and scores them by the objective."""

    def __init__(
        self, runner: TrialRunner, cases: Sequence[TuningCase], name: str, objective: Objective
    ) -> None:
        self._runner, self._cases, self._name, self._objective = runner, cases, name, objective

    def evaluate(self, entries: Sequence[Entry], offsets: Iterable[int]) -> list[Evaluation]:
        """``offsets`` are added to each scenario's seed."""
        runs = [(*case, offset) for offset in offsets for case in self._cases]

        def trials() -> Iterator[tuple[tuple[int, int], Trial | TrialResult]]:
            for i, entry in enumerate(entries):
                for j, (scenario, metrics, offset) in enumerate(runs):
                    try:
                        variant = with_controller(scenario, self._name, entry, offset)
                    except InputError as error:
                        yield (i, j), invalid_result(error)
                    else:
                        yield (i, j), Trial(variant, metrics)

        found = dict(self._runner.run(trials()))
        return [
            self._objective.evaluate([(case[0], found[i, j]) for j, case in enumerate(runs)])
            for i in range(len(entries))
        ]

    def responses(self, entries: dict[str, Entry]) -> dict[str, TrialResult]:
        """Run each controller in the first scenario, and keep its curves."""
        trials = (
            (label, Trial(with_controller(self._cases[0][0], self._name, entry), curves="peaks"))
            for label, entry in entries.items()
        )
        found = dict(self._runner.run(trials))
        return {label: found[label] for label in entries}
