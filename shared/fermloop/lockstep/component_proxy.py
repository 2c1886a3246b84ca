"""Carries out the scheduler's orders on a component."""

import json
from collections.abc import Callable
from dataclasses import asdict

from fermloop.core.component import NO_CHANGES, Component
from fermloop.core.errors import InputError, RunError
from fermloop.lockstep.protocol import Order, error_answer
from fermloop.scenario.setups import SETUPS, Setup


class ComponentProxy:
    def __init__(self, role: str, build: Callable[[Setup], Component]) -> None:
        self._role, self._build = role, build
        self._component: Component | None = None

    def execute(self, order: Order) -> tuple[list[float], str]:
        """Returns the outputs and the JSON answer, which also carries any error."""
        try:
            return self._execute(order)
        except (InputError, RunError) as error:
            refusable = order.verb in ("setup", "check")
            return [], error_answer(error if refusable else RunError(str(error)))
        except Exception as error:
            return [], error_answer(RunError(f"the {self._role} failed unexpectedly: {error!r}"))

    def close(self) -> None:
        if self._component:
            component, self._component = self._component, None
            component.close()

    def _execute(self, order: Order) -> tuple[list[float], str]:
        if order.verb == "setup":
            self.close()
            self._component = self._build(SETUPS[self._role].model_validate_json(order.details))
            return [], json.dumps(asdict(self._component.interface))
        component = self._component
        assert component is not None
        details = json.loads(order.details) if order.details else NO_CHANGES
        if order.verb == "step":
            return list(component.step(order.tick, order.inputs, details)), ""
        if order.verb == "save":
            return [], json.dumps({"state": component.save()})
        if order.verb == "check":
            component.check(details)
        elif order.verb == "restore":
            component.restore(details["state"])
        else:
            raise RunError(f"the {self._role} does not know the order '{order.verb}'")
        return [], ""
