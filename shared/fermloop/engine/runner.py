"""The one run loop: waits for the clock, steps, informs the observers and saves checkpoints."""

import math
import time
from collections.abc import Callable, Sequence

from fermloop.core.component import Row
from fermloop.core.errors import PlantEnded, RunError
from fermloop.core.ticks import HOUR
from fermloop.core.watchdog import Watchdog, step_timeout
from fermloop.engine.checkpoint import Checkpoint
from fermloop.engine.clock import Clock, StopRequest, TimeSource
from fermloop.engine.execution import Execution
from fermloop.engine.handle import Observer, RunHandle
from fermloop.engine.services import Services
from fermloop.results.recorder import describe_write_error
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder
from fermloop.scenario.schema import Scenario

_TURN_SECONDS = 0.02
"""How long the run steps or sleeps before it looks for operators' requests again."""
_LARGEST_BATCH = 1024


class Runner:
    def __init__(
        self,
        services: Services,
        clock: TimeSource | None = None,
        observers: Sequence[Observer] = (),
        stop_request: StopRequest | None = None,
    ) -> None:
        self._services, self._clock, self._observers = services, clock or Clock(), observers
        self._stop_request = stop_request or StopRequest()
        self._rows: list[Row] = []
        # The scheduler and the gateway have deadlines of their own.
        self._embedded = services.mode == Services.mode
        self._timeout = step_timeout() if self._embedded else math.inf

    def stop(self) -> None:
        """End after the step in progress, so that the run can be resumed. Safe in a handler."""
        self._stop_request()
        self._services.hurry()

    def start(self, scenario: Scenario, folder: Callable[[Scenario], RunFolder | None]) -> Result:
        """``folder`` is called once the scenario has passed every check."""
        with Execution(scenario, self._services) as execution:
            self._prepare(execution.assemble)
            execution.record_in(folder(execution.scenario))
            return self.run(execution)

    def resume(self, scenario: Scenario, folder: RunFolder) -> Result:
        with Execution(scenario, self._services) as execution:
            self._prepare(lambda: execution.resume(folder, Checkpoint.read(folder.path)))
            return self.run(execution)

    def run(self, execution: Execution) -> Result:
        """Take an execution that is assembled and has its recorder to its end."""
        process, folder = execution.process, execution.recorder.folder
        path = folder.path if folder else None
        handle = RunHandle(
            execution.scenario,
            execution.ports,
            self._clock if isinstance(self._clock, Clock) else None,
            lambda: self._services.health() | process.health(),
            path,
        )
        status, cause = "failed", "the run ended on an internal error"
        begun = []
        try:
            handle.controllers, handle.phase_starts = execution.controllers, execution.phase_starts
            handle.record = execution.recorder.record
            for observer in self._observers:
                observer.begin(handle)
                begun.append(observer)
            status, cause = self._run_until_end(execution, handle)
        except KeyboardInterrupt:
            status, cause = "stopped", f"stopped at {execution.tick / HOUR:.6g} h"
            raise
        finally:
            handle.close()
            try:
                if trouble := process.end(cause if status == "failed" else ""):
                    status, cause = "failed", "; ".join(filter(None, (cause, trouble)))
            finally:
                result = execution.recorder.finish(status, cause)
                if path and result.status == "finished":
                    (path / "checkpoint.json").unlink(missing_ok=True)
                for observer in begun:
                    observer.end(result)
        return result

    def take_due_steps(self, execution: Execution, most: int) -> None:
        rows = self._rows
        execution.process.read()
        try:
            execution.steps(self._clock.ticks(execution.tick, execution.scenario, most), rows)
        finally:
            self._rows = []
            for observer in self._observers if rows else ():
                observer.rows(rows)
        self._clock.steps_done()

    def _prepare(self, action: Callable[[], None]) -> None:
        """Compiling an FMU or replaying a run has no time limit, but a request to stop ends it."""
        with Watchdog(math.inf, self._interruptible) as watchdog:
            watchdog.call(action)

    def _interruptible(self) -> bool:
        return self._embedded and self._stop_request.asked()

    def _watchdog(self, execution: Execution) -> Watchdog:
        def record_failure(cause: str) -> str:
            tick = execution.tick + len(self._rows) * execution.scenario.step
            execution.recorder.add(self._rows)
            result = execution.recorder.finish("failed", f"at {tick / HOUR:.6g} h: {cause}")
            return f"the run failed {result.cause}"

        return Watchdog(self._timeout, self._interruptible, lambda: len(self._rows), record_failure)

    def _run_until_end(self, execution: Execution, handle: RunHandle) -> tuple[str, str]:
        """Returns the run's status and its cause."""
        simulated = execution.process.simulated
        try:
            with self._watchdog(execution) as watchdog:
                self._loop(execution, handle, watchdog)
                finished = self._is_over(execution)
                # A real batch goes on, so its state is worth keeping after the scenario's end.
                if not finished or not simulated:
                    watchdog.call(execution.checkpoint)
            stopped = f"stopped at {execution.tick / HOUR:.6g} h"
            return ("finished", "") if finished else ("stopped", stopped)
        except PlantEnded as end:
            last = execution.tick - execution.scenario.step
            return "finished", f"{end} after {last / HOUR:.6g} h"
        except RunError as error:
            cause = f"at {execution.tick / HOUR:.6g} h: {error}"
            # The services of a simulation may be told to stop at the same moment as the run.
            if simulated and self._stop_request.asked():
                return "stopped", f"stopped {cause}"
            return "failed", cause
        except OSError as error:
            return "failed", f"at {execution.tick / HOUR:.6g} h: {describe_write_error(error)}"

    def _loop(self, execution: Execution, handle: RunHandle, watchdog: Watchdog) -> None:
        clock, process = self._clock, execution.process
        most, saved = 1, time.monotonic() if process.simulated else -math.inf
        process.begin(execution.ports)
        clock.start()
        while not (self._is_over(execution) or self._stop_request.asked()):
            handle.scenario, handle.controllers = execution.scenario, execution.controllers
            if handle.take_requests(
                execution.scenario.on_grid(clock.due(execution.tick)), execution.adopt
            ):
                saved = saved if process.simulated else -math.inf
            if wait := clock.wait(execution.tick):
                execution.recorder.add(())
                self._services.idle(min(wait, _TURN_SECONDS))
                continue
            began = time.monotonic()
            watchdog.call(self.take_due_steps, execution, most)
            now = time.monotonic()
            quick = now - began < _TURN_SECONDS / 2
            most = min(2 * most, _LARGEST_BATCH) if quick else max(most // 2, 1)
            if now > saved + process.checkpoint_seconds and not self._is_over(execution):
                watchdog.call(execution.checkpoint)
                saved = time.monotonic()

    def _is_over(self, execution: Execution) -> bool:
        return self._clock.is_over(execution.tick, execution.scenario)
