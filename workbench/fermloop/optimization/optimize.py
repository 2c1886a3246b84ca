"""The input profiles that maximise or minimise a goal within constraints."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.component import Port
from fermloop.core.errors import InputError, RunError
from fermloop.core.process_pool import ProcessPool, WorkerCrashError
from fermloop.core.shooting import Array
from fermloop.core.ticks import HOUR
from fermloop.core.values import parse_number
from fermloop.engine.setpoint import Setpoint
from fermloop.engine.timeline import Timeline
from fermloop.optimization.open_loop import with_profiles, without_loops
from fermloop.optimization.optimum import Optimum
from fermloop.optimization.problem import Problem, parse_constraint, parse_goal
from fermloop.optimization.report import RECORD, write_optimum
from fermloop.optimization.search import Candidate, search
from fermloop.plant.component import Plant
from fermloop.results.output_folder import PathName, check_folder
from fermloop.results.result import Result
from fermloop.running.launch import run
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import plant_setup

_MOST_INTERVALS = 500


def optimize(
    scenario: ScenarioLike,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    inputs: Mapping[str, tuple[float, float] | None] | None = None,
    constraints: Sequence[str] = (),
    intervals: int | None = None,
    starts: int = 6,
    set: Mapping[str, Any] | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Optimum:
    """Find the piecewise-constant profiles of plant inputs that are best for a goal.

    Args:
        scenario: A built-in name, a file, a dict or a loaded scenario. Its loops are opened.
        maximize: ``plant.NAME`` for a final value, or ``integral(plant.NAME)`` over hours.
        minimize: The same, or ``iae`` or ``ise`` for the error from the loop's setpoint.
        inputs: The low and high bound of each input, in its own unit. None takes the limits of
            the loop that drives it, or else the FMU's. By default, all that the loops drive.
        constraints: Such as ``"plant.v <= 200"`` throughout, or ``"final(plant.s) <= 0.1"``.
        intervals: So many equal intervals. By default the grid is refined while that helps.
        starts: How many starting profiles to try. The first three are flat.
        set: Changes to the scenario, by dotted path.
        out: A folder for the report and the scenario that runs the profiles.
        overwrite: Whether to replace an earlier result in ``out``.
        workers: Processes at once, by default one for each core. It does not change the result.
        progress: Called with the number of finished starts and their total.

    Example:
        >>> best = optimize("park-ramirez", maximize="plant.product", inputs={"plant.feed": (0, 2)})
        >>> round(best.value, 1)
        32.7
    """
    for flag, count in (("--intervals", intervals), ("--starts", starts), ("--workers", workers)):
        if count is not None and not (isinstance(count, int) and 1 <= count <= _MOST_INTERVALS):
            hint = f"Give a whole number from 1 to {_MOST_INTERVALS}."
            raise InputError(f"{count!r} is out of range", hint, where=flag)
    check_folder(out, RECORD, overwrite)
    given = load_scenario(scenario, set=set)
    texts = [constraints] if isinstance(constraints, str) else constraints
    problem, notes = _problem(given, maximize, minimize, inputs, texts, intervals)
    setpoints = _setpoints(problem)
    with ProcessPool(workers or os.cpu_count() or 1) as pool:
        try:
            futures = [pool.submit(search, problem, start, setpoints) for start in range(starts)]
            for done, _ in enumerate(as_completed(futures), 1):
                if progress:
                    progress(done, starts)
            candidates = [future.result() for future in futures]
        except WorkerCrashError as error:
            raise RunError(f"the FMU crashed during the search ({error})") from None
        finally:
            pool.shutdown(wait=False)
    optimum = _optimum(problem, candidates, notes)
    if out is not None:
        write_optimum(optimum, problem, Path(out))
    return optimum


def _problem(
    given: Scenario,
    maximize: str | None,
    minimize: str | None,
    inputs: Mapping[str, tuple[float, float] | None] | None,
    texts: Sequence[str],
    intervals: int | None,
) -> tuple[Problem, list[str]]:
    goal = parse_goal(given, maximize, minimize)
    constraints = [constraint for text in texts for constraint in parse_constraint(text)]
    wanted = dict(inputs or dict.fromkeys(given.actuators))
    if not wanted or not all(name.startswith("plant.") for name in wanted):
        raise InputError("needs inputs of the plant", "Add --input plant.NAME=LOW:HIGH.")
    flags = {goal.signal: goal.flag} | {c.signal: f"--constraint '{c.text}'" for c in constraints}
    scenario = without_loops(given, list(wanted), list(flags))
    try:
        with scenario.places.locate(), closing(Plant(plant_setup(scenario))) as plant:
            facts, saves_state = plant.interface.about["actuators"], plant.save() is not None
    except InputError as error:
        if error.key[:1] == ("record",):
            error.where, error.key = flags.get(scenario.record[int(error.key[1])], ""), ()
        elif error.key[:2] == ("plant", "inputs") and f"plant.{error.key[-1]}" in wanted:
            error.where, error.key = f"--input plant.{error.key[-1]}", ()
        raise
    bounds = {name: _bounds(given, name, ends, facts[name]) for name, ends in wanted.items()}
    if intervals and intervals > scenario.steps:
        cause = f"is more than the scenario's {scenario.steps} steps"
        raise InputError(cause, "Give fewer, or shorten the step.", where="--intervals")
    slower = "the FMU's state cannot be saved, so each trial was simulated from the start"
    return Problem(scenario, goal, bounds, constraints, intervals), [] if saves_state else [slower]


def _bounds(
    scenario: Scenario, name: str, given: Any, facts: Mapping[str, Any]
) -> tuple[float, float]:
    own = (facts["low"], facts["high"])
    limits = [c.limits for c in scenario.actuators.get(name, ()) if c.direct_input == name]
    try:
        ends = given or next(filter(None, limits), own)
        if not isinstance(ends, tuple | list) or len(ends) != 2 or None in ends:
            raise InputError("needs a low and a high bound", f"Write {name}=LOW:HIGH.")
        low, high = map(parse_number, ends)
        if low > high:
            raise InputError(f"the low bound {low:g} is above the high bound {high:g}")
        if (own[0] is not None and low < own[0]) or (own[1] is not None and high > own[1]):
            raise InputError(f"goes beyond the input's own range of {own[0]} to {own[1]}")
    except InputError as error:
        error.where = f"--input {name}"
        raise
    return low, high


def _setpoints(problem: Problem) -> Array:
    """The setpoint at each step, with the events that change it."""
    if not problem.goal.tracks:
        return np.zeros(0)
    scenario, timeline = problem.scenario, Timeline(problem.scenario)
    setpoint = Setpoint(scenario.setpoint, Port("setpoint"))
    ticks = range(0, scenario.duration + 1, scenario.step)
    changes = (timeline.changes(tick - scenario.step, tick).get("setpoint", {}) for tick in ticks)
    return np.array(
        [setpoint.step(t, (), change)[0] for t, change in zip(ticks, changes, strict=True)]
    )


def _optimum(problem: Problem, candidates: Sequence[Candidate], notes: list[str]) -> Optimum:
    best = min(candidates, key=lambda candidate: candidate.solution.rank)
    solution, goal = best.solution, problem.goal
    if not math.isfinite(solution.cost):
        raise RunError(f"no start could be simulated: {solution.failure}")
    inputs = dict(zip(problem.bounds, solution.inputs.T, strict=True))
    scenario = with_profiles(
        problem.scenario, best.edges, {n: v.tolist() for n, v in inputs.items()}
    )
    result = run(scenario)
    if result.status != "finished":
        raise RunError(f"the run of the best profile failed {result.cause}")
    reached, broken = {}, {}
    for constraint in problem.constraints:
        values = result[constraint.signal][-1:] if constraint.final else result[constraint.signal]
        reached[constraint.text] = worst = constraint.sign * float((constraint.sign * values).min())
        if constraint.sign * (constraint.bound - worst) > 1e-5 * (abs(constraint.bound) or 1):
            broken[constraint.text] = f"'{constraint.text}': the nearest reaches {worst:.6g}"
    if not (solution.converged or broken or goal.tracks):
        notes.append("the search stopped before it converged, so a better profile may exist")
    return Optimum(
        goal=goal.flag.removeprefix("--"),
        value=_value(problem, result),
        times=np.array(best.edges) / HOUR,
        inputs=inputs,
        starts=[
            goal.sign * c.solution.cost if c.solution.feasible else math.nan for c in candidates
        ],
        constraints=reached,
        cause=f"no profile was found that meets {' and '.join(broken.values())}" if broken else "",
        notes=notes,
        scenario=scenario,
        result=result,
    )


def _value(problem: Problem, result: Result) -> float:
    goal, hours = problem.goal, result["time_h"]
    values = result[goal.signal]
    if goal.tracks:
        values = np.abs(values - result["setpoint"]) ** (2 if goal.kind == "ise" else 1)
    if goal.signal in problem.scenario.driven_inputs and goal.kind == "integral":
        return float(values[:-1] @ np.diff(hours))
    return float(values[-1] if goal.kind == "final" else np.trapezoid(values, hours))
