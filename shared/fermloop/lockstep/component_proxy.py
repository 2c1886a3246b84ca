"""Carries out the scheduler's orders on a service's components."""

import json
from collections.abc import Callable
from dataclasses import asdict

from fermloop.core.component import NO_CHANGES, Component, take_warnings
from fermloop.core.errors import InputError, RunError
from fermloop.core.watchdog import Watchdog
from fermloop.lockstep.protocol import Order, error_answer, title
from fermloop.opcua.transport import MAX_MESSAGE_BYTES
from fermloop.scenario.setups import SETUPS, Setup

_MAX_STATE_BYTES = MAX_MESSAGE_BYTES - 4096


class ComponentProxy:
    """Holds one component, and another for each loop that a verb names, as in "step/oxygen"."""

    def __init__(
        self, role: str, build: Callable[[Setup, str], Component], watchdog: Watchdog
    ) -> None:
        """``build`` gets a setup, and the loop that its verb names or else ""."""
        self._role, self._build = role, build
        self._watchdog = watchdog
        self._components: dict[str, Component] = {}

    def execute(self, order: Order) -> tuple[list[float], str]:
        """Returns the outputs and the JSON answer, which also carries any error."""
        verb, _, loop = order.verb.partition("/")
        try:
            # A setup may have to compile an FMU.
            return self._watchdog.call(self._execute, verb, loop, order, limited=verb != "setup")
        except (InputError, RunError) as error:
            as_it_is = verb in ("setup", "check") or isinstance(error, RunError)
            return [], error_answer(error if as_it_is else RunError(str(error)))
        except Exception as error:
            cause = f"the {title(loop or self._role)} failed unexpectedly: {error!r}"
            return [], error_answer(RunError(cause))

    def close(self) -> None:
        while self._components:
            self._components.popitem()[1].close()

    def _execute(self, verb: str, loop: str, order: Order) -> tuple[list[float], str]:
        if verb == "setup":
            if loop in self._components:
                self._components.pop(loop).close()
            setup = SETUPS[self._role].model_validate_json(order.details)
            component = self._components[loop] = self._build(setup, loop)
            return [], json.dumps(asdict(component.interface))
        component = self._components[loop]
        details = json.loads(order.details) if order.details else NO_CHANGES
        if verb == "step":
            outputs = list(component.step(order.tick, order.inputs, details))
            warnings = take_warnings(component)
            return outputs, json.dumps({"warnings": warnings}) if warnings else ""
        if verb == "save":
            saved = json.dumps({"state": component.save()})
            # Without a state, the scheduler replays the steps.
            return [], saved if len(saved) <= _MAX_STATE_BYTES else json.dumps({"state": None})
        if verb == "check":
            component.check(details)
        elif verb == "restore":
            component.restore(details["state"])
        else:
            raise RunError(f"the {self._role} does not know the order '{verb}'")
        return [], ""
