"""One run, from its first step or its checkpoint to its end."""

import time
from collections.abc import Callable, Sequence

from fermloop.core.component import Row
from fermloop.core.errors import RunError
from fermloop.core.ticks import HOUR
from fermloop.engine.checkpoint import Checkpoint
from fermloop.engine.clock import Clock
from fermloop.engine.execution import Execution
from fermloop.engine.handle import Observer, RunHandle
from fermloop.engine.services import Services
from fermloop.results.recorder import unwritable
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder
from fermloop.scenario.schema import Scenario

CHECKPOINT_SECONDS = 5.0
_TURN_SECONDS = 0.02
"""How long the run steps or sleeps before it looks at its handle again."""


class Run:
    def __init__(
        self,
        services: Services,
        speed: float | None = None,
        observers: Sequence[Observer] = (),
    ) -> None:
        self._services = services
        self._clock = Clock(speed)
        self._observers = observers
        self.stopping = False

    def stop(self) -> None:
        """End after the step in progress, so that the run can be resumed. Safe in a handler."""
        self.stopping = True
        self._services.hurry()

    def start(self, scenario: Scenario, folder: Callable[[Scenario], RunFolder | None]) -> Result:
        """``folder`` is called once the scenario has passed every check."""
        with Execution(scenario, self._services) as execution:
            execution.assemble()
            execution.record_in(folder(execution.scenario))
            return self._go(execution)

    def resume(self, scenario: Scenario, folder: RunFolder) -> Result:
        with Execution(scenario, self._services) as execution:
            execution.resume(folder, Checkpoint.read(folder.path))
            return self._go(execution)

    def _go(self, run: Execution) -> Result:
        folder = run.recorder.folder
        path = folder.path if folder else None
        handle = RunHandle(run.scenario, run.ports, self._clock, self._services.health, path)
        status, cause = "failed", "the run ended on an internal error"
        begun = []
        try:
            handle.controllers = run.controllers
            for observer in self._observers:
                observer.begin(handle)
                begun.append(observer)
            self._advance(run, handle)
            if run.finished:
                status, cause = "finished", ""
            else:
                status, cause = "stopped", f"stopped at {run.tick / HOUR:.6g} h"
                run.checkpoint()
        except RunError as error:
            status, cause = "failed", f"at {run.tick / HOUR:.6g} h: {error}"
            if self.stopping:
                status, cause = "stopped", f"stopped {cause}"
        except OSError as error:
            status, cause = "failed", f"at {run.tick / HOUR:.6g} h: {unwritable(error)}"
        except KeyboardInterrupt:
            status, cause = "stopped", f"stopped at {run.tick / HOUR:.6g} h"
            raise
        finally:
            handle.close()
            result = run.recorder.finish(status, cause)
            if path and result.status == "finished":
                (path / "checkpoint.json").unlink(missing_ok=True)
            for observer in begun:
                observer.end(result)
        return result

    def _advance(self, run: Execution, handle: RunHandle) -> None:
        most, saved = 1, time.monotonic()
        while not (run.finished or self.stopping):
            handle.scenario, handle.controllers = run.scenario, run.controllers
            handle.attend(run.tick, run.adopt)
            if wait := self._clock.wait(run.tick):
                run.recorder.add(())
                self._services.idle(min(wait, _TURN_SECONDS))
                continue
            began = time.monotonic()
            rows: list[Row] = []
            try:
                run.steps(self._clock.take(run.scenario.step, most), rows)
            finally:
                for observer in self._observers if rows else ():
                    observer.rows(rows)
            now = time.monotonic()
            quick = now - began < _TURN_SECONDS / 2
            most = min(2 * most, 1024) if quick else max(most // 2, 1)
            if now > saved + CHECKPOINT_SECONDS and not run.finished:
                run.checkpoint()
                saved = time.monotonic()
