"""What those who watch or operate a run can see and do."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from fermloop.core.component import Port, Row
from fermloop.core.errors import InputError
from fermloop.engine.clock import Clock
from fermloop.results.alarms import Alarm
from fermloop.results.result import Result
from fermloop.scenario.loops import MAIN
from fermloop.scenario.runtime_events import with_event
from fermloop.scenario.schema import Scenario

Action = Mapping[str, Any]
"""An event without its time, such as ``{"set": {"setpoint": 0.3}}``."""


class RunHandle:
    """An observer's access to a run in progress. It is safe to use from any thread."""

    def __init__(
        self,
        scenario: Scenario,
        ports: Sequence[Port],
        clock: Clock | None,
        health: Callable[[], dict[str, str]],
        folder: Path | None,
    ) -> None:
        self.scenario = scenario
        """With the events that operators have added so far."""
        self.ports = ports
        self.clock = clock
        """None on a plant, whose time cannot be paced."""
        self.health = health
        self.folder = folder
        self.controllers: dict[str, dict[str, Any]] = {}
        """By loop, the name, kind and starting parameters of the law in charge."""
        self.phase_starts: Sequence[int] = ()
        """The tick at which each phase so far began. It grows as the run goes on."""
        self.record: Mapping[str, Any] = {}
        """The present content of ``run.json``."""
        self._requests: SimpleQueue[tuple[Action, Future[int]]] = SimpleQueue()
        self._closed = False

    @property
    def controller(self) -> dict[str, Any]:
        """The entry of the top-level loop, or of the only one."""
        only = next(iter(self.controllers.values())) if len(self.controllers) == 1 else {}
        return self.controllers.get(MAIN, only)

    @property
    def alarms(self) -> Sequence[Alarm]:
        """The alarms so far, by time. Each change gives a new list."""
        alarms: Sequence[Alarm] = self.record.get("alarms", ())
        return alarms

    def act(self, action: Action) -> Future[int]:
        """Ask for an event at the next step. The future gives its tick, or an ``InputError``."""
        future: Future[int] = Future()
        self._requests.put((action, future))
        if self._closed:
            self.close()
        return future

    def take_requests(self, tick: int, adopt: Callable[[Scenario], None]) -> bool:
        """Offer ``adopt`` the scenario with each requested event. Returns whether it took any."""
        before = self.scenario
        while not self._requests.empty():
            action, future = self._requests.get()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                amended = with_event(self.scenario, action, tick)
                if amended.control_loops.keys() & amended.events[-1].set:
                    raise InputError("a law is swapped by replacing the controller service")
                adopt(amended)
            except InputError as error:
                future.set_exception(InputError(error.cause, error.hint, key=error.key[2:]))
            except BaseException:
                future.set_exception(InputError("the run could not take the action"))
                raise
            else:
                self.scenario = amended
                future.set_result(tick)
        return self.scenario is not before

    def close(self) -> None:
        self._closed = True
        while not self._requests.empty():
            if (future := self._requests.get()[1]).set_running_or_notify_cancel():
                future.set_exception(InputError("the run has ended"))


class Observer:
    """Attaches to a run from outside. It is called on the run's thread, so it must be quick."""

    def begin(self, handle: RunHandle) -> None:
        pass

    def rows(self, rows: Sequence[Row]) -> None:
        """The newest rows, in the order of ``handle.ports``. They are not to be changed."""

    def end(self, result: Result) -> None:
        pass
