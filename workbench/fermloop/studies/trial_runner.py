"""Runs many trials at once, and yields their results as they finish."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TypeVar

from fermloop.core.process_pool import ProcessPool, WorkerCrashError
from fermloop.running.components import process_bound_kinds
from fermloop.studies.trial import Trial, TrialResult, run_trial

K = TypeVar("K")
Progress = Callable[[int, int], None]
"""Called with the number of finished runs and their total."""

_POLL_SECONDS = 0.5


class TrialRunner(ABC):
    """Keeps ``workers`` busy, with only a few trials in memory for each."""

    workers = 1

    def run(
        self, trials: Iterable[tuple[K, Trial | TrialResult]]
    ) -> Iterator[tuple[K, TrialResult]]:
        """Yield each key with its result. A result given in place of a trial passes through."""
        running: dict[Future[TrialResult], K] = {}

        def collect(leaving: int) -> Iterator[tuple[K, TrialResult]]:
            while len(running) > leaving:
                done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
                self._poll()
                for future in done:
                    try:
                        result = self._result(future)
                    except WorkerCrashError as error:
                        result = TrialResult("failed", f"the run crashed ({error})")
                    yield running.pop(future), result

        for key, trial in trials:
            if isinstance(trial, TrialResult):
                yield key, trial
            elif process_bound_kinds(trial.scenario):
                yield key, self._run_in_process(trial)
            else:
                running[self._submit(trial)] = key
                yield from collect(leaving=4 * self.workers)
        yield from collect(leaving=0)

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _submit(self, trial: Trial) -> Future[TrialResult]: ...

    def _result(self, future: Future[TrialResult]) -> TrialResult:
        return future.result()

    def _run_in_process(self, trial: Trial) -> TrialResult:
        return run_trial(trial)

    def _poll(self) -> None:  # noqa: B027
        """Called regularly while trials run."""


class LocalRunner(TrialRunner):
    """Runs trials in worker processes on this machine."""

    def __init__(self, workers: int) -> None:
        self.workers, self._pool = workers, ProcessPool(workers)

    def close(self) -> None:
        self._pool.shutdown(wait=False)

    def _submit(self, trial: Trial) -> Future[TrialResult]:
        return self._pool.submit(run_trial, trial)
