"""Trials on a dask.distributed cluster, with the user's FMUs and laws sent along."""

import asyncio
import logging
import shutil
import time
import uuid
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from fermloop.core.errors import InputError, RunError
from fermloop.results.run_folder import versions
from fermloop.scenario.loading import load_scenario, portable
from fermloop.scenario.schema import Scenario
from fermloop.studies.pool import Pool
from fermloop.studies.process_pool import ProcessPool
from fermloop.studies.trial import Outcome, Trial

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0
_COUNT_SECONDS = 2.0
_NEEDS = "The scheduler and each worker need this version of fermloop[cluster]."


class WorkerFiles(WorkerPlugin):  # type: ignore[misc]
    """A study's files and crew on one worker. Dask gives one to workers that join later, too.

    The crew keeps a crash away from the worker, and lets each of its threads use a core.
    """

    def __init__(self, files: dict[str, bytes]) -> None:
        self.name = f"fermloop-{uuid.uuid4().hex}"
        self._files, self._version = files, versions().get("fermloop")

    def setup(self, worker: Any) -> None:
        # Dask clears this folder even after a worker that was killed.
        self._crew, self._folder = ProcessPool(), Path(worker.local_directory) / self.name
        self._folder.mkdir(exist_ok=True)
        for name, content in self._files.items():
            (self._folder / name).write_bytes(content)
        self._installed = versions().get("fermloop")

    async def teardown(self, worker: Any) -> None:
        await asyncio.to_thread(self._crew.close)
        shutil.rmtree(self._folder, ignore_errors=True)

    def perform(self, trial: Trial) -> Outcome:
        if self._installed != self._version:
            raise RuntimeError(f"it has fermloop {self._installed}, not {self._version}")
        scenario = trial.scenario
        scenario.set_origin(scenario.places, self._folder)
        # Loading again finds the FMUs in the new folder.
        moved = load_scenario(scenario, seed=scenario.seed)
        return self._crew.perform(replace(trial, scenario=moved))


def perform_in(depot: str, trial: Trial) -> Outcome:
    return cast(WorkerFiles, get_worker().plugins[depot]).perform(trial)


class Cluster(Pool):
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            hint = "Start one with 'dask scheduler', and give its address as tcp://HOST:8786."
            cause = f"no dask scheduler answers at '{address}' ({error})"
            raise InputError(cause, hint, where="--cluster") from None
        self._executor = self._client.get_executor(pure=False)
        self._depots: dict[tuple[tuple[str, Path], ...], str] = {}
        self._workers, self._counted = 1, -_COUNT_SECONDS
        self._alone_since: float | None = None
        self._attend()

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError, CancelledError):
                self._executor.shutdown(wait=False)
                for depot in self._depots.values():
                    self._client.unregister_worker_plugin(depot)
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    def _submit(self, trial: Trial) -> Future[Outcome]:
        data, files = portable(trial.scenario)
        if (key := tuple(files.items())) not in self._depots:
            depot = WorkerFiles({name: path.read_bytes() for name, path in key})
            try:
                self._client.register_plugin(depot, name=depot.name)
            except Exception as error:
                raise RunError(f"the cluster cannot take the study: {error}. {_NEEDS}") from None
            self._depots[key] = depot.name
        # Without its places, the scenario looks for files in its own folder alone.
        sent = replace(trial, scenario=Scenario.model_validate(data))
        try:
            future: Future[Outcome] = self._executor.submit(perform_in, self._depots[key], sent)
        except Exception:
            raise self._lost() from None
        return future

    def _collect(self, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except KilledWorker:
            return Outcome("failed", "every worker that took this run died")
        except (CancelledError, asyncio.CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            raise RunError(f"a worker of the cluster failed: {error}. {_NEEDS}") from None

    def _perform_here(self, trial: Trial) -> Outcome:
        hint = "Move the class into a module beside the scenario."
        raise InputError("cannot import a class from the calling script", hint, where="--cluster")

    def _attend(self) -> None:
        """Keep up with workers that come and go."""
        if (now := time.monotonic()) < self._counted + _COUNT_SECONDS:
            return
        if self._client.status != "running":
            raise self._lost()
        try:
            threads = sum(self._client.nthreads().values())
        except Exception:
            raise self._lost() from None
        self._workers, self._counted = max(threads, 1), now
        if threads:
            self._alone_since = None
        elif self._alone_since is None:
            log.warning("waiting for a worker to join %s", self._address)
            self._alone_since = now
        elif now > self._alone_since + NO_WORKER_SECONDS:
            raise RunError(f"{self._address} has had no worker for {NO_WORKER_SECONDS:g} s")

    def _lost(self) -> RunError:
        return RunError(f"the dask scheduler at {self._address} is lost")
