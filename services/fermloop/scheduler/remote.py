"""A component that lives in another process."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fermloop.core.component import Changes, Interface, State
from fermloop.core.errors import InputError, RunError, dotted
from fermloop.scenario.setups import ControllerSetup, Setup
from fermloop.scheduler.registry import Answer, ServiceSession

Ask = Callable[[ServiceSession, str, int, Sequence[float], str], Answer]

_GROUPS = {"plant": ("plant.",), "estimator": ("sensor.", "estimator.")}


class RemoteComponent:
    def __init__(self, session: ServiceSession, ask: Ask, setup: Setup) -> None:
        self._session, self._ask = session, ask
        answer = self._order("setup", setup.model_dump_json(by_alias=True))
        try:
            interface = TypeAdapter(Interface).validate_python(answer)
        except ValidationError as failure:
            error = failure.errors()[0]
            raise self._bad_interface(f"{dotted(error['loc'])}: {error['msg']}") from None
        names = [port.name for port in interface.outputs]
        groups = _GROUPS.get(session.role, ("controller.",))
        if strays := [name for name in names if not name.startswith(groups)]:
            raise self._bad_interface(f"'{strays[0]}' does not start with {' or '.join(groups)}")
        if isinstance(setup, ControllerSetup):
            if names[:1] != ["controller.output"]:
                raise self._bad_interface("its first output is not controller.output")
            output = replace(
                interface.outputs[0], low=setup.low, high=setup.high, unit_of=setup.actuate
            )
            about = {"parameters": setup.parameters, **interface.about}
            about |= {"name": setup.name, "kind": setup.kind}
            outputs = (replace(output, gaps=False), *interface.outputs[1:])
            interface = Interface(interface.inputs, outputs, about)
        self.interface = interface
        session.width = len(names)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        details = json.dumps(changes) if changes else ""
        outputs, answer = self._ask(self._session, "step", tick, inputs, details)
        if "failure" in answer:
            raise RunError(str(answer["failure"]))
        return outputs

    def check(self, changes: Changes) -> None:
        self._order("check", json.dumps(changes))

    def save(self) -> State:
        return self._order("save").get("state")

    def restore(self, state: State) -> None:
        self._order("restore", json.dumps({"state": state}))

    def close(self) -> None:
        """The service closes its own component, at the next setup or when it stops."""

    def _order(self, verb: str, details: str = "") -> dict[str, Any]:
        answer = self._ask(self._session, verb, 0, (), details)[1]
        if "refusal" in answer and verb in ("setup", "check"):
            key = answer.get("key")
            parts = [p for p in key if isinstance(p, str | int)] if isinstance(key, list) else []
            raise InputError(str(answer["refusal"]), str(answer.get("mend", "")), key=tuple(parts))
        if cause := answer.get("failure") or answer.get("refusal"):
            raise RunError(str(cause))
        return answer

    def _bad_interface(self, cause: str) -> RunError:
        return RunError(f"the {self._session.role} answered its setup wrongly: {cause}")
