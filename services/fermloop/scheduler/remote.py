"""A component that lives in another process."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fermloop.core.component import Changes, Interface, State
from fermloop.core.errors import InputError, PlantEnded, RunError, dotted
from fermloop.scenario.setups import ControllerSetup, PlantSetup, Setup
from fermloop.scheduler.session import Answer

Request = Callable[[str, int, Sequence[float], str, int | None], Answer]
"""Sends a verb, time, inputs and details, and waits for an answer with so many outputs."""

_PREFIXES = {
    "plant": ("plant.",),
    "estimator": ("sensor.", "estimator."),
    "controller": ("controller.",),
}


class RemoteComponent:
    """Turns each call into an order, and checks the service's answer."""

    def __init__(self, title: str, request: Request, setup: Setup) -> None:
        """``title`` is what messages call the service."""
        self._title, self._request = title, request
        self._is_plant = isinstance(setup, PlantSetup)
        self.warnings: list[str] = []
        if isinstance(setup, PlantSetup):
            answer = self._set_up_plant(setup)
        else:
            answer = self._order("setup", setup.model_dump_json(by_alias=True))
        try:
            interface = TypeAdapter(Interface).validate_python(answer)
        except ValidationError as failure:
            error = failure.errors()[0]
            raise self._bad_interface(f"{dotted(error['loc'])}: {error['msg']}") from None
        names, prefixes = [port.name for port in interface.outputs], _PREFIXES[setup.role]
        if wrong := [name for name in names if not name.startswith(prefixes)]:
            raise self._bad_interface(f"'{wrong[0]}' does not start with {' or '.join(prefixes)}")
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
        self.interface, self._width = interface, len(names)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        details = json.dumps(changes) if changes else ""
        outputs, answer = self._request("step", tick, inputs, details, self._width)
        if "failure" in answer:
            ended = self._is_plant and answer.get("ended") is True
            raise (PlantEnded if ended else RunError)(str(answer["failure"]))
        if answer and self._is_plant and isinstance(warnings := answer.get("warnings"), list):
            self.warnings += map(str, warnings)
        return outputs

    def check(self, changes: Changes) -> None:
        self._order("check", json.dumps(changes))

    def save(self) -> State:
        return self._order("save").get("state")

    def restore(self, state: State) -> None:
        self._order("restore", json.dumps({"state": state}))

    def close(self) -> None:
        """The service closes its own component, at the next setup or when it stops."""

    def _set_up_plant(self, setup: PlantSetup) -> dict[str, Any]:
        """Older plant services fail on keys that they do not know, so send those only if needed."""
        omitted = {"actuate_key"} if setup.further else {"actuate_key", "further"}
        try:
            return self._order("setup", setup.model_dump_json(by_alias=True, exclude=omitted))
        except InputError as error:
            if error.key in (("loop", "actuate"), ("loop", "initial")):
                error.key = (*setup.actuate_key, error.key[1])
            raise
        except RunError as error:
            if not (setup.further and "further" in str(error)):
                raise
            key = (*next(iter(setup.further.values())).key, "actuate")
            hint = "Use a plant service of the scheduler's release."
            raise InputError("the plant service drives only one input", hint, key=key) from None

    def _order(self, verb: str, details: str = "") -> dict[str, Any]:
        answer = self._request(verb, 0, (), details, None)[1]
        if "refusal" in answer and verb in ("setup", "check"):
            key = answer.get("key")
            parts = [p for p in key if isinstance(p, str | int)] if isinstance(key, list) else []
            raise InputError(str(answer["refusal"]), str(answer.get("mend", "")), key=tuple(parts))
        if cause := answer.get("failure") or answer.get("refusal"):
            raise RunError(str(cause))
        return answer

    def _bad_interface(self, cause: str) -> RunError:
        return RunError(f"the {self._title} answered its setup wrongly: {cause}")
