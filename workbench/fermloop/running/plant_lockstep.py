"""The lockstep server of a run on a plant, where no controller may hold up the clock."""

import asyncio
import logging
import math
from collections.abc import Callable, Collection, Sequence

from fermloop.core.component import Component
from fermloop.core.errors import InputError, RunError
from fermloop.engine.services import ServiceRestarted
from fermloop.gateway.recorder import MODE
from fermloop.gateway.remote_controller import NoAnswer, RemoteController
from fermloop.lockstep.protocol import Order
from fermloop.opcua.server import Listen
from fermloop.running.components import build_component
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup, Setup
from fermloop.scheduler.server import Lockstep
from fermloop.scheduler.session import Answer, ServiceSession

log = logging.getLogger(__name__)

_LEASE_SECONDS = 5.0
"""A controller that is silent for so long can be replaced, though it is still connected."""


class PlantLockstep(Lockstep):
    """The controllers are lockstep services, and the estimator runs in this process."""

    mode = MODE

    def __init__(self, listen: Listen, deadline: float, dedicated: Collection[str] = ()) -> None:
        """The controllers get ``deadline`` seconds to join before the first step."""
        super().__init__(listen, 2 * _LEASE_SECONDS, dedicated)
        self._deadline = deadline
        self._patience: float | None = None
        self._in_charge: dict[str, ServiceSession | None] = {}
        self._setups: dict[str, tuple[ServiceSession, asyncio.Future[Answer | None]]] = {}
        self._refusals: dict[str, tuple[ServiceSession | None, str]] = {}

    def build(self, setup: Setup) -> Component:
        if not isinstance(setup, ControllerSetup):
            return build_component(setup)
        sent = setup.model_copy(deep=True)
        for output in (sent, *sent.outputs.values()):
            output.rate_limit = None
            if not math.isfinite(output.initial):  # The actuator has not been read yet.
                output.initial = output.low or 0.0
        if self._patience is None:
            self._in_charge[setup.loop] = self._registry.serving(setup.loop)
        return RemoteController(super().build(sent), setup)

    def keep_time(self, period: float) -> None:
        """From now on, the loops share half of each ``period`` seconds for their answers."""
        self._patience, self._deadline = period / 2 / max(len(self._in_charge), 1), math.inf

    def admit_newcomers(self, replace: Callable[[str], None]) -> None:
        """Call ``replace`` for each loop that has a new service. Its setup may take many tries."""
        self.idle(0)
        for loop, in_charge in self._in_charge.items():
            joined = self._registry.serving(loop)
            if joined is in_charge or joined is self._refusals.get(loop, (None,))[0]:
                continue
            try:
                replace(loop)
            except (NoAnswer, ServiceRestarted):
                continue
            except (InputError, RunError) as error:
                log.warning("the controller that joined is refused: %s", error)
                self._refusals[loop] = joined, str(error)
            else:
                self._in_charge[loop] = joined
                self._refusals.pop(loop, None)

    def _roles(self, scenario: Scenario) -> list[str]:
        return list(scenario.control_loops)

    def _await_own_service(self, loop: str, refusal: InputError) -> None:
        if self._patience is not None:
            raise refusal
        super()._await_own_service(loop, refusal)

    def _request(
        self,
        session: ServiceSession,
        role: str,
        suffix: str,
        verb: str,
        tick: int,
        inputs: Sequence[float],
        details: str,
        width: int | None,
    ) -> Answer:
        if self._patience is None:
            return super()._request(session, role, suffix, verb, tick, inputs, details, width)
        if session not in self._registry.sessions.values():
            refusal = self._refusals.get(role)
            raise NoAnswer(f"its successor is refused: {refusal[1]}" if refusal else "is gone")
        asked, answer = self._setups.get(role, (None, None))
        if verb != "setup" or asked is not session or answer is None:
            if session.pending or not session.connected:
                raise _no_answer(session)
            answer = self._event_loop.create_future()
            order = Order(session.order.number + 1, verb + suffix, tick, list(inputs), details)
            session.send(order, width, answer)
            if verb == "setup":
                self._setups[role] = session, answer
            else:
                self._event_loop.run_until_complete(asyncio.wait([answer], timeout=self._patience))
        if not answer.done() or (result := answer.result()) is None:
            raise _no_answer(session)
        return result


def _no_answer(session: ServiceSession) -> NoAnswer:
    return NoAnswer("does not answer in time" if session.connected else "is gone")
