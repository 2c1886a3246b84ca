"""A scenario that the user's own loop steps."""

import copy
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, Self

from fermloop.core.arguments import checked
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR, format_duration
from fermloop.engine.checkpoint import fingerprint
from fermloop.running.chosen_loop import load_for_loop
from fermloop.running.stepped_execution import SteppedExecution
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.python_data import AlgorithmLike


class Simulation:
    """A scenario at 0 h, to be stepped from your own loop. Its loops and events act as in a run.

    Args:
        scenario: A built-in name, a file, a dict or a loaded scenario.
        controller: The law: a name, a scenario's entry, a class or an instance.
        estimator: The estimator, in the same forms.
        seed: The seed of the noise, in place of the scenario's.
        set: Changes to the scenario, by dotted path.

    Example:
        >>> with Simulation("fedbatch") as simulation:
        ...     signals = simulation.step({"plant.feed": 0.05})
        >>> signals["plant.feed"], round(signals["time_h"] * 3600)
        (0.05, 5)
    """

    _execution: SteppedExecution
    _inputs: list[dict[str, Any]]
    """The inputs of each step since the state ``_start``, or since 0 h."""

    @checked
    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        controller: AlgorithmLike | None = None,
        estimator: AlgorithmLike | None = None,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
    ) -> None:
        self.scenario = load_for_loop(
            scenario, None, set, controller=controller, estimator=estimator, seed=seed
        )
        self._open = ExitStack()
        self._begin(self.scenario.seed, None)
        self.units = {port.name: port.unit for port in self._execution.ports}
        """The unit of each signal."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def signals(self) -> dict[str, float]:
        """The present value of every signal, with the time as ``time_h``."""
        return dict(zip(self.units, self._execution.row, strict=True))

    @property
    def finished(self) -> bool:
        """Whether the scenario's duration is reached."""
        return self._execution.tick > self.scenario.duration

    @checked
    def step(self, inputs: Mapping[str, Any] | None = None) -> dict[str, float]:
        """Apply inputs, advance by the scenario's step, and return the signals at the new time.

        Args:
            inputs: Values by name, each in its signal's unit. They hold until you or the scenario
                change them. ``plant.NAME`` acts over this step, in place of any loop that drives
                it, and None gives it back. A setpoint, or a loop's output, mode or parameter, is
                used when the loop next computes, which is at the end of this step.
        """
        self._require_usable()
        if self.finished:
            cause = f"the duration of {format_duration(self.scenario.duration)} is reached"
            raise InputError(cause, "Stop at 'finished', or set a longer duration.")
        values = self._execution.check(inputs or {})
        self._unusable = "a step was interrupted"
        try:
            self._execution.advance(values)
        except RunError as error:
            self._unusable = f"at {self._execution.tick / HOUR:.6g} h: {error}"
            raise RunError(self._unusable) from error
        self._unusable = ""
        self._inputs.append(values)
        return self.signals

    def save(self) -> dict[str, Any]:
        """Return the state as data that JSON can hold, for ``restore``.

        If a law or the FMU cannot save its state, this has the inputs from which it is replayed.
        """
        self._require_usable()
        if (state := self._execution.save()) is not None:
            self._start, self._inputs = copy.deepcopy(state), []
        saved = {"seed": self.scenario.seed, "start": self._start, "inputs": self._inputs}
        return copy.deepcopy(saved) | {"scenario": self._fingerprint(self.scenario.seed)}

    @checked
    def restore(self, state: Mapping[str, Any]) -> dict[str, float]:
        """Go back to a saved state, also after a step that failed, and return its signals.

        Args:
            state: What ``save`` returned, here or in another simulation of the same scenario.
        """
        if state.keys() != {"scenario", "seed", "start", "inputs"}:
            raise InputError("is not what Simulation.save returned", where="state")
        if state["scenario"] != self._fingerprint(state["seed"]):
            raise InputError("was saved from another scenario", where="state")
        self._begin(state["seed"], state["start"])
        for inputs in state["inputs"]:
            self.step(inputs)
        return self.signals

    @checked
    def reset(self, seed: int | None = None) -> dict[str, float]:
        """Go back to 0 h, and return the signals there.

        Args:
            seed: Another seed for the noise. By default it stays the same.
        """
        self._begin(self.scenario.seed if seed is None else seed, None)
        return self.signals

    def close(self) -> None:
        """Release the FMU and the laws."""
        self._open.close()
        self._unusable = "it is closed"

    def _begin(self, seed: int, state: Any) -> None:
        """Build the components anew. If that fails, the present ones stay."""
        same = seed == self.scenario.seed
        scenario = self.scenario if same else load_scenario(self.scenario, seed=seed)
        with ExitStack() as stack:
            execution = stack.enter_context(SteppedExecution(scenario))
            execution.begin(copy.deepcopy(state), self._execution.ports if state else None)
            self._open.close()
            self._open = stack.pop_all()
        self.scenario, self._unusable = scenario, ""
        self._execution = execution
        self._start, self._inputs = copy.deepcopy(state), []

    def _fingerprint(self, seed: int) -> str:
        scenario = self.scenario.model_copy(update={"seed": seed})
        return fingerprint(scenario, scenario.duration + scenario.step)

    def _require_usable(self) -> None:
        if self._unusable:
            raise RunError(f"the simulation cannot go on ({self._unusable}): restore or reset it")
