"""The Gymnasium environment that ``make_env`` returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.core.shooting import Array
from fermloop.core.ticks import HOUR
from fermloop.running.simulation import Simulation
from fermloop.scenario.schema import Scenario

Signals = dict[str, float]
_LARGEST = float(np.finfo(np.float32).max)


class SimulationEnv(gymnasium.Env):  # type: ignore[misc]
    def __init__(
        self,
        simulation: Simulation,
        actions: Mapping[str, tuple[float, float]],
        observations: Sequence[str],
        reward: Callable[[Signals], float] | None,
        steps_per_action: int,
    ) -> None:
        if not (actions and observations and steps_per_action >= 1):
            raise InputError("an environment needs an action, an observation and a step per action")
        for name in observations:
            if name not in simulation.units:
                hint = suggest(name, simulation.units)
                raise InputError(f"no signal is named '{name}'", hint, where="observations")
        for name, (low, high) in actions.items():
            if not -math.inf < low < high < math.inf:
                raise InputError("needs a finite low bound below its high bound", key=(name,))
            for bound in (low, high):  # A refused value shows now, and not during training.
                simulation.step({name: bound})
                simulation.reset()
        self.simulation = simulation
        self._actions, self._observed = dict(actions), list(observations)
        self._reward, self._steps = reward or _error_reward(simulation.scenario), steps_per_action
        self._last = np.zeros(len(observations))
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(actions),), np.float32)
        self.observation_space = gymnasium.spaces.Box(
            -_LARGEST, _LARGEST, self._last.shape, np.float64
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, Signals]:
        """``seed`` becomes the scenario's seed. Without it, each episode has new noise."""
        super().reset(seed=seed)
        self._last = np.zeros(len(self._observed))
        drawn = int(self.np_random.integers(2**31)) if seed is None else seed
        return self._observe(self.simulation.reset(drawn))

    def step(self, action: Any) -> tuple[Array, float, bool, bool, Signals]:
        if np.shape(action) != self.action_space.shape:
            raise InputError(f"must have the shape {self.action_space.shape}", where="action")
        inputs = {
            name: float(np.interp(value, (-1, 1), bounds))
            for (name, bounds), value in zip(self._actions.items(), action, strict=True)
        }
        reward = 0.0
        for _ in range(self._steps):
            signals = self.simulation.step(inputs)
            reward += float(self._reward(signals))
            if self.simulation.finished:
                break
        observation, info = self._observe(signals)
        return observation, reward, False, self.simulation.finished, info

    def close(self) -> None:
        self.simulation.close()

    def _observe(self, signals: Signals) -> tuple[Array, Signals]:
        """The observation, and as the info all signals that have a value."""
        values = np.array([signals[name] for name in self._observed])
        self._last = np.where(np.isfinite(values), values, self._last)
        return self._last.copy(), {n: v for n, v in signals.items() if math.isfinite(v)}


def _error_reward(scenario: Scenario) -> Callable[[Signals], float]:
    try:
        loop = scenario.control_loop()
    except InputError:
        loop = None
    if loop is None or loop.setpoint is None:
        hint = "Give a function of the signals."
        raise InputError("has no default without one loop and its setpoint", hint, where="reward")

    def reward(signals: Signals) -> float:
        error = abs(signals[loop.setpoint_signal] - signals[loop.scored])
        return -error * scenario.step / HOUR if math.isfinite(error) else 0.0

    return reward
