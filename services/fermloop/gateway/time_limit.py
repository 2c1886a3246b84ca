"""Keeps a law or an estimator that hangs or exits from taking the run's thread with it."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from fermloop.core.component import Changes, Component, State
from fermloop.core.errors import RunError
from fermloop.engine.clock import StopRequest, monotonic
from fermloop.gateway.supervisor import Supervisable

_Result = TypeVar("_Result")

_SECONDS_AFTER_STOP = 1.0
_POLL_SECONDS = 0.1


class TimeLimited:
    """Runs a component on a thread of its own, which is abandoned if a call takes too long."""

    def __init__(self, component: Component, title: str, seconds: float, stop: StopRequest) -> None:
        """``title`` is what messages call the component."""
        self._component, self._title, self._seconds, self._stop = component, title, seconds, stop
        self.interface = component.interface
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._abandoned = False
        threading.Thread(target=self._serve, name=title, daemon=True).start()

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        return self._call(partial(self._component.step, tick, inputs, changes))

    def take_over(self, output: float, *further: float) -> None:
        assert isinstance(self._component, Supervisable)
        self._component.take_over(output, *further)

    def check(self, changes: Changes) -> None:
        self._call(partial(self._component.check, changes))

    def save(self) -> State:
        return self._call(self._component.save)

    def restore(self, state: State) -> None:
        self._call(partial(self._component.restore, state))

    def close(self) -> None:
        if not self._abandoned:
            self._call(self._component.close)
        self._abandoned = True
        self._calls.put(None)

    def _call(self, call: Callable[[], _Result]) -> _Result:
        result: Future[_Result] = Future()
        self._calls.put((call, result))
        began, self._abandoned = monotonic(), True
        while not wait([result], _POLL_SECONDS).done:
            waited = monotonic() - began
            if waited > self._seconds:
                limit = f"the tag map's time_limit of {self._seconds:g} s"
                raise RunError(f"the {self._title} did not return within {limit}")
            if self._stop.asked() and waited > _SECONDS_AFTER_STOP:
                raise RunError(f"the {self._title} had not returned when the run was stopped")
        self._abandoned = False
        return result.result()

    def _serve(self) -> None:
        while entry := self._calls.get():
            call, result = entry
            try:
                result.set_result(call())
            except Exception as error:
                result.set_exception(error)
            except BaseException as error:
                result.set_exception(RunError(f"the {self._title} raised {error!r}"))
