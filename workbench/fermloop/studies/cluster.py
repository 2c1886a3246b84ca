"""Trials on a dask.distributed cluster, with the user's FMUs and laws sent along."""

import asyncio
import logging
import shutil
import time
import uuid
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from distributed import Client, KilledWorker, WorkerPlugin, get_worker

from fermloop.core.errors import InputError, RunError
from fermloop.core.process_pool import ONE_THREAD, ProcessPool, WorkerCrashError
from fermloop.core.watchdog import TIMEOUT_VARIABLE, step_timeout
from fermloop.results.run_folder import versions
from fermloop.scenario.loading import load_scenario, portable
from fermloop.scenario.schema import Scenario
from fermloop.studies.trial import Trial, TrialResult, run_trial
from fermloop.studies.trial_runner import TrialRunner

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0
_POLL_SECONDS = 2.0
_VERSION_HINT = "The scheduler and each worker need this version of fermloop[cluster]."


class WorkerFiles(WorkerPlugin):  # type: ignore[misc]
    """A study's files and process pool on one dask worker, including one that joins later.

    The pool keeps a crash away from the dask worker, and lets each of its threads use a core.
    """

    def __init__(self, files: dict[str, bytes]) -> None:
        self.name = f"fermloop-{uuid.uuid4().hex}"
        self._files, self._version = files, versions().get("fermloop")
        self._environment = ONE_THREAD | {TIMEOUT_VARIABLE: str(step_timeout())}

    def setup(self, worker: Any) -> None:
        self._pool = ProcessPool(environment=self._environment)
        # Dask clears this folder even after a worker that was killed.
        self._folder = Path(worker.local_directory) / self.name
        self._folder.mkdir(exist_ok=True)
        for name, content in self._files.items():
            (self._folder / name).write_bytes(content)
        self._installed = versions().get("fermloop")

    async def teardown(self, worker: Any) -> None:
        await asyncio.to_thread(self._pool.shutdown, wait=False)
        shutil.rmtree(self._folder, ignore_errors=True)

    def run(self, trial: Trial) -> TrialResult:
        if self._installed != self._version:
            raise RuntimeError(f"it has fermloop {self._installed}, not {self._version}")
        scenario = trial.scenario
        scenario.set_origin(scenario.places, self._folder)
        # Loading again finds the FMUs in the new folder.
        moved = load_scenario(scenario, seed=scenario.seed)
        return self._pool.run(run_trial, replace(trial, scenario=moved))


def _run_on_worker(plugin: str, trial: Trial) -> TrialResult:
    return cast(WorkerFiles, get_worker().plugins[plugin]).run(trial)


class ClusterRunner(TrialRunner):
    """Runs trials on the workers of the dask scheduler at ``address``."""

    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            hint = "Start one with 'dask scheduler', and give its address as tcp://HOST:8786."
            cause = f"no dask scheduler answers at '{address}' ({error})"
            raise InputError(cause, hint, where="--cluster") from None
        self._executor: Executor = self._client.get_executor(pure=False)
        self._plugins: dict[tuple[tuple[str, Path], ...], str] = {}
        self.workers, self._polled_at = 1, -_POLL_SECONDS
        self._no_worker_since: float | None = None
        self._poll()

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError, CancelledError):
                self._executor.shutdown(wait=False)
                for plugin in self._plugins.values():
                    self._client.unregister_worker_plugin(plugin)
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    def _submit(self, trial: Trial) -> Future[TrialResult]:
        data, files = portable(trial.scenario)
        if (key := tuple(files.items())) not in self._plugins:
            plugin = WorkerFiles({name: path.read_bytes() for name, path in key})
            try:
                self._client.register_plugin(plugin, name=plugin.name)
            except Exception as error:
                raise RunError(f"the cluster refused the study: {error}. {_VERSION_HINT}") from None
            self._plugins[key] = plugin.name
        # Rebuilt without its origin, the scenario refers to no folder of this machine.
        sent = replace(trial, scenario=Scenario.model_validate(data))
        try:
            return self._executor.submit(_run_on_worker, self._plugins[key], sent)
        except Exception:
            raise self._lost_error() from None

    def _result(self, future: Future[TrialResult]) -> TrialResult:
        try:
            return future.result()
        except WorkerCrashError:
            raise
        except KilledWorker:
            return TrialResult("failed", "every worker that took this run died")
        except (CancelledError, asyncio.CancelledError, OSError):
            raise self._lost_error() from None
        except Exception as error:
            raise RunError(f"a worker of the cluster failed: {error}. {_VERSION_HINT}") from None

    def _run_in_process(self, trial: Trial) -> TrialResult:
        hint = "Move the class into a module beside the scenario."
        raise InputError(
            "cannot import a class from the calling script, or take an instance",
            hint,
            where="--cluster",
        )

    def _poll(self) -> None:
        """Count the workers, which may come and go, and give up if there are none for long."""
        if (now := time.monotonic()) < self._polled_at + _POLL_SECONDS:
            return
        if self._client.status != "running":
            raise self._lost_error()
        try:
            threads = sum(self._client.nthreads().values())
        except Exception:
            raise self._lost_error() from None
        self.workers, self._polled_at = max(threads, 1), now
        if threads:
            self._no_worker_since = None
        elif self._no_worker_since is None:
            log.warning("waiting for a worker to join %s", self._address)
            self._no_worker_since = now
        elif now > self._no_worker_since + NO_WORKER_SECONDS:
            raise RunError(f"{self._address} has had no worker for {NO_WORKER_SECONDS:g} s")

    def _lost_error(self) -> RunError:
        return RunError(f"the dask scheduler at {self._address} is lost")
