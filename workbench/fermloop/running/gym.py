"""A scenario as a Gymnasium environment. Gymnasium is optional, so it is imported late."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fermloop.core.errors import InputError
from fermloop.running.simulation import Simulation
from fermloop.scenario.loading import ScenarioLike


def make_env(
    scenario: ScenarioLike,
    *,
    actions: Mapping[str, tuple[float, float]],
    observations: Sequence[str],
    reward: Callable[[dict[str, float]], float] | None = None,
    steps_per_action: int = 1,
    set: Mapping[str, Any] | None = None,
) -> Any:
    """Return a ``gymnasium.Env`` on a ``Simulation``. An episode is truncated at the duration.

    Args:
        scenario: A built-in name, a file, a dict or a loaded scenario.
        actions: Inputs of ``Simulation.step``, each with the low and high value, in its own unit,
            that the actions -1 and 1 stand for. Actions beyond that are clipped.
        observations: Signals, each in its own unit. A gap repeats the last good value, at first 0.
        reward: Gives the reward of one step from its signals. By default it is the absolute error
            of the only loop, or of the top-level one, times the step in hours, negated.
        steps_per_action: For how many of the scenario's steps an action holds. Rewards are summed.
        set: Changes to the scenario, by dotted path.

    Example:
        >>> env = make_env("fedbatch", actions={"plant.feed": (0, 0.5)}, observations=["setpoint"])
        >>> env.reset(seed=1)[0]
        array([0.5])
        >>> env.close()
    """
    try:
        from fermloop.running.gym_env import SimulationEnv
    except ModuleNotFoundError as error:
        hint = "Install it with: pip install 'fermloop[gym]'"
        raise InputError(f"make_env needs {error.name}", hint) from None
    simulation = Simulation(scenario, set=set)
    try:
        return SimulationEnv(simulation, actions, observations, reward, steps_per_action)
    except BaseException:
        simulation.close()
        raise
