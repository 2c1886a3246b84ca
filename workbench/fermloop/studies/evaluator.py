"""Evaluates candidate controllers on every scenario and seed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fermloop.core.errors import InputError
from fermloop.running.chosen_loop import Entry, with_law
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario
from fermloop.studies.figures_of_merit import Metrics
from fermloop.studies.objective import Evaluation, Objective
from fermloop.studies.space import SearchSpace
from fermloop.studies.trial import Sampling, Trial, TrialResult, invalid_result
from fermloop.studies.trial_runner import TrialRunner

TuningCase = tuple[Scenario, Metrics]
"""A scenario to try candidates on, and the figures to take from its runs."""


@dataclass(frozen=True)
class Evaluator:
    """Runs candidates for the controller of ``space``, and scores them by the objective."""

    runner: TrialRunner
    cases: Sequence[TuningCase]
    space: SearchSpace
    objective: Objective

    def evaluate(self, entries: Sequence[Entry], offsets: Iterable[int]) -> list[Evaluation]:
        """``offsets`` are added to each scenario's seed."""
        runs = [(*case, offset) for offset in offsets for case in self.cases]

        trials = (
            ((i, j), self._trial(entry, *run))
            for i, entry in enumerate(entries)
            for j, run in enumerate(runs)
        )
        found = dict(self.runner.run(trials))
        return [
            self.objective.evaluate([(run[0], found[i, j]) for j, run in enumerate(runs)])
            for i in range(len(entries))
        ]

    def responses(self, entries: dict[str, Entry]) -> dict[str, TrialResult]:
        """Run each controller in the first scenario, and keep its curves."""
        first = self.cases[0][0]
        trials = (
            (key, self._trial(entry, first, {}, 0, "peaks")) for key, entry in entries.items()
        )
        found = dict(self.runner.run(trials))
        return {key: found[key] for key in entries}

    def _trial(
        self, entry: Entry, scenario: Scenario, metrics: Metrics, offset: int, curves: Sampling = ""
    ) -> Trial | TrialResult:
        try:
            variant = with_law(scenario, self.space.loop, self.space.name, entry)
        except InputError as error:
            return invalid_result(error)
        variant = load_scenario(variant, seed=scenario.seed + offset)
        return Trial(variant, self.space.loop, metrics, curves)
