"""Start, resume or check a run."""

import asyncio
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from fermloop.core.errors import InputError, suggest
from fermloop.core.given_objects import MOVE_TO_MODULE
from fermloop.engine.clock import Clock
from fermloop.engine.handle import Observer
from fermloop.engine.runner import Runner
from fermloop.engine.services import Services
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder, fresh_folder, refuse_existing
from fermloop.running.attachments import attachments
from fermloop.running.components import process_bound_kinds
from fermloop.running.embedded import Embedded
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.python_data import AlgorithmLike
from fermloop.scenario.schema import Scenario

Mode = Literal["embedded", "lockstep"]
MODES = ("embedded", "lockstep")


@dataclass
class Launch:
    """Options of a run that are not part of its scenario."""

    speed: float | None = None
    observers: Sequence[Observer] = ()
    live: str | None = None
    """HOST:PORT for the live page."""
    stopping: bool = field(default=False, init=False)
    _run: Runner | None = field(default=None, init=False)

    def stop(self) -> None:
        self.stopping = True
        if self._run:
            self._run.stop()

    def start(
        self,
        scenario: Scenario,
        services: Services,
        out: Path | None,
        *,
        overwrite: bool = False,
        runs: Path | None = None,
    ) -> Result:
        """Record in ``out``, or else in a new folder under ``runs``, or else in memory."""

        def folder(checked: Scenario) -> RunFolder | None:
            if out or not runs:
                return RunFolder.create(out, overwrite=overwrite) if out else None
            name = Path(checked.places.name).stem
            controller = checked.controller_named()[0] if checked.loop else ""
            return RunFolder.create(fresh_folder(runs, name, controller))

        if out:
            refuse_existing(out, overwrite=overwrite)
        with self._prepared(services) as run:
            return run.start(scenario, folder)

    def resume(self, path: Path, services: Services) -> Result:
        folder = RunFolder.open(path)
        try:
            if folder.record["status"] == "finished":
                raise InputError("has already finished", where=str(path))
            if folder.record.get("mode") not in MODES:
                raise InputError("is not a simulation, so it cannot be resumed", where=str(path))
            scenario = load_scenario(path / "scenario.yaml")
            _check_mode(scenario, services.mode)
            with self._prepared(services) as run:
                return run.resume(scenario, folder)
        finally:
            folder.close()

    @contextmanager
    def _prepared(self, services: Services) -> Iterator[Runner]:
        with attachments(services, self.live) as attached:
            self._run = Runner(
                services, Clock(self.speed), [*services.observers, *self.observers, *attached]
            )
            if self.stopping:
                self._run.stop()
            yield self._run


@contextmanager
def services_for(mode: str) -> Iterator[Services]:
    if mode not in MODES:
        raise InputError(f"'{mode}' is not a mode", suggest(mode, MODES))
    if mode == "embedded":
        yield Embedded()
        return
    from fermloop.running.local_lockstep import LocalLockstep

    with LocalLockstep() as services:
        yield services


def run(
    scenario: ScenarioLike,
    *,
    controller: AlgorithmLike | None = None,
    estimator: AlgorithmLike | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    mode: Mode = "embedded",
    speed: float | None = None,
) -> Result:
    """Run a scenario. A run that fails on its way returns, with its ``status`` and ``cause``.

    Args:
        scenario: A built-in name, a file, a run folder, a dict or a loaded scenario.
        controller: The top-level loop's law: a name, a scenario's entry, a class or an instance.
            An instance is not changed: the run works on a copy of it.
        estimator: The estimator: a kind, a scenario's entry, a class or an instance.
        seed: The seed of the noise, in place of the scenario's.
        set: Changes to the scenario, by dotted path.
        out: A folder for the signals, KPIs and report. Without it, nothing is left on disk.
        overwrite: Whether to replace an earlier result in ``out``.
        mode: ``embedded`` in this process, or ``lockstep`` in services that talk over OPC UA.
        speed: Simulated seconds for each second on the clock. By default, as fast as possible.

    Example:
        >>> result = run("fedbatch", controller="mfa", set={"duration": "30 min"})
        >>> result.status, result.units["plant.mu"], len(result["time_h"])
        ('finished', '1/h', 361)
    """
    checked = load_scenario(
        scenario, controller=controller, estimator=estimator, seed=seed, set=set
    )
    _check_mode(checked, mode)
    launch = Launch(speed)

    def go() -> Result:
        with services_for(mode) as services, ExitStack() as stack:
            if out is not None or mode == "embedded":
                path = None if out is None else Path(out)
                return launch.start(checked, services, path, overwrite=overwrite)
            # A service that rejoins is brought up to date from the record.
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="fermloop-"))
            result = launch.start(checked, services, Path(scratch))
            result.signals  # noqa: B018 (read before the folder is deleted)
            result.folder = None
            return result

    return _outside_event_loop(go, launch, mode)


def resume(
    folder: str | PathLike[str], *, mode: Mode = "embedded", speed: float | None = None
) -> Result:
    """Finish a run that was stopped, killed or cut short. Either mode gives the same signals.

    Args:
        folder: The run's folder, which gets the further rows.
        mode: ``embedded`` in this process, or ``lockstep`` in services that talk over OPC UA.
        speed: Simulated seconds for each second on the clock. By default, as fast as possible.

    Example:
        >>> resume("runs/stopped").status  # doctest: +SKIP
        'finished'
    """
    launch = Launch(speed)

    def go() -> Result:
        with services_for(mode) as services:
            return launch.resume(Path(folder), services)

    return _outside_event_loop(go, launch, mode)


def _check_mode(scenario: Scenario, mode: str) -> None:
    if mode == "lockstep" and (kinds := process_bound_kinds(scenario)):
        cause = f"lockstep runs in other processes, which cannot build '{kinds[0]}'"
        raise InputError(cause, f"{MOVE_TO_MODULE} Or run it embedded.", where="mode")


def _in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _outside_event_loop(go: Callable[[], Result], launch: Launch, mode: str) -> Result:
    """A notebook has an event loop running, and the scheduler needs its own."""
    if mode == "embedded" or not _in_event_loop():
        return go()
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(go).result()
        finally:
            launch.stop()
