"""Where trials run: on this machine's cores, or on a cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from fermloop.core.errors import InputError
from fermloop.scenario.schema import Scenario
from fermloop.studies.process_pool import ProcessPool
from fermloop.studies.trial import Outcome, Trial, perform

K = TypeVar("K")
Progress = Callable[[int, int], None]
"""Told how many of how many are done."""

MOST_WORKERS = 512
_LOOK_SECONDS = 0.5


class Pool:
    """This machine's cores."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._crew = ProcessPool()
        self._threads = ThreadPoolExecutor(workers, "fermloop-study")

    def outcomes(self, trials: Iterable[tuple[K, Trial | Outcome]]) -> Iterator[tuple[K, Outcome]]:
        """Each key with its outcome, as they finish. An outcome that is given passes through."""
        running: dict[Future[Outcome], K] = {}

        def finished(leaving: int) -> Iterator[tuple[K, Outcome]]:
            while len(running) > leaving:
                done = wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done
                self._attend()
                for future in done:
                    yield running.pop(future), self._collect(future)

        for key, trial in trials:
            if isinstance(trial, Outcome):
                yield key, trial
            elif lives_in_main(trial.scenario):
                yield key, self._perform_here(trial)
            else:
                running[self._submit(trial)] = key
                yield from finished(leaving=4 * self._workers)
        yield from finished(leaving=0)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._crew.close()
        self._threads.shutdown()

    def _submit(self, trial: Trial) -> Future[Outcome]:
        return self._threads.submit(self._crew.perform, trial)

    def _collect(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def _perform_here(self, trial: Trial) -> Outcome:
        return perform(trial)

    def _attend(self) -> None:
        """Called now and then while trials run."""


def lives_in_main(scenario: Scenario) -> bool:
    """Whether a law or estimator is a class of the calling script, which no worker can import."""
    kinds = [scenario.controller_named()[1].kind, scenario.estimator and scenario.estimator.kind]
    for event in scenario.events:
        if "controller" in event.set:
            kinds.append(scenario.controller_named(event.set["controller"])[1].kind)
    return any(str(kind).startswith("__main__:") for kind in kinds)


def cores() -> int:
    """Those that this process may use, within a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(count or 1, -(-int(quota) // int(period)))
    return count or 1


@contextmanager
def open_pool(workers: int | None, cluster: str | None) -> Iterator[Pool]:
    if workers is not None and cluster:
        raise InputError("does not apply to a cluster", "Leave it out.", where="--workers")
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        hint = f"Give 1 to {MOST_WORKERS}, or leave it out to use all cores."
        raise InputError(f"{workers} is no number of workers", hint, where="--workers")
    pool = _cluster(cluster) if cluster else Pool(workers or cores())
    try:
        yield pool
    finally:
        pool.close()


def _cluster(address: str) -> Pool:
    try:
        from fermloop.studies.cluster import Cluster
    except ModuleNotFoundError as error:
        hint = "Install it with: pip install 'fermloop[cluster]'"
        raise InputError(f"needs {error.name}", hint, where="--cluster") from None
    return Cluster(address)
