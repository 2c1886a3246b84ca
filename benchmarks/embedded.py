"""The embedded fed-batch against the loops that one would write by hand.

All run gs-pi for 7,200 steps and write one CSV row per step. Imports are not timed.
"""

import csv
import math
import random
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import fmpy
from fmpy.simulation import instantiate_fmu
from ratios import compare, options
from scipy.integrate import solve_ivp

from fermloop.api import load_scenario
from fermloop.core import builtin
from fermloop.engine.runner import Runner
from fermloop.results.run_folder import RunFolder
from fermloop.running.embedded import Embedded

STEPS, DT = 7200, 5 / 3600
SETPOINTS = [0.5, 0.5, 0.5, 0.3, 0.5, 0.4, 0.3, 0.5, 0.1, 0.1, 0.1]
MAE = 0.0047

Advance = Callable[..., Sequence[float]]
"""From step k - 1 to k under the plant's inputs, giving its outputs."""


def fermloop(folder: Path) -> float:
    result = Runner(Embedded()).start(load_scenario("fedbatch"), lambda _: RunFolder.create(folder))
    return result.kpis["mae"] or math.nan


@contextmanager
def stock_fmpy(
    folder: Path,
    model: str = "fedbatch",
    step: float = 5.0,
    writes: Sequence[str] = ("feed", "temperature"),
    reads: Sequence[str] = ("x", "s", "p", "w", "mu", "our"),
) -> Iterator[Advance]:
    unpacked = fmpy.extract(str(builtin.FMUS / f"{model}.fmu"), str(folder / "fmu"))
    description = fmpy.read_model_description(unpacked, validate=False)
    reference = {variable.name: variable.valueReference for variable in description.modelVariables}
    inputs, outputs = ([reference[name] for name in names] for names in (writes, reads))
    fmu = instantiate_fmu(unpacked, description, "CoSimulation")
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()

    def advance(k: int, *values: float) -> Sequence[float]:
        fmu.setFloat64(inputs, values)
        if k:
            fmu.doStep(step * (k - 1), step)
        return fmu.getFloat64(outputs)

    yield advance
    fmu.terminate()
    fmu.freeInstance()


@contextmanager
def scipy_per_step(folder: Path) -> Iterator[Advance]:
    state = [0.5, 0.02, 0.0, 5.0]

    def growth(s: float, temperature: float) -> float:
        s = max(s, 0.0)
        return 0.737 * s / (0.01 + s) * 93.8 / (93.8 + s) * math.exp(0.0495 * (temperature - 37))

    def rates(_: float, y: Sequence[float], feed: float, temperature: float) -> list[float]:
        x, s, p, w = y
        mu = growth(s, temperature)
        glucose = -(mu / 0.46 + 0.0242 * (s > 0)) * x + feed * (151 - s) / w
        protein = (mu * 751 / (0.61 + mu + mu**2 / 0.0174) - p) / 1.5
        return [mu * x - feed * x / w, glucose, protein, feed]

    def advance(k: int, feed: float, temperature: float) -> Sequence[float]:
        if k:
            solution = solve_ivp(rates, (0, DT), state, args=(feed, temperature), rtol=1e-6)
            state[:] = solution.y[:, -1].tolist()
        mu = growth(state[1], temperature)
        return [*state, mu, (0.7 * mu + 0.05) * state[0] * state[3]]

    yield advance


def by_hand(plant: Callable[[Path], object], folder: Path, *, record: bool = True) -> float:
    noise, total = random.Random(0).gauss, 0.0
    feed, integral, x_hat, w_before = 0.0184, 0.0184, 0.5, 5.0
    with plant(folder) as advance, (folder / "signals.csv").open("w", newline="") as file:
        write = csv.writer(file).writerow
        for k in range(STEPS + 1):
            setpoint, temperature = SETPOINTS[k // 720], 32.0 if k >= 5760 else 37.0
            x, s, p, w, mu, our = advance(k, feed, temperature)
            measured = our + noise(0.0, 0.005**0.5)
            mu_hat = (measured / w - 0.05 * x_hat) / (0.7 * x_hat)
            x_hat += DT * mu_hat * x_hat - (w - w_before) * x_hat / w
            kc, ti, error = 0.14 * w, 0.008 / (measured / w + 0.8), setpoint - mu_hat
            wanted = kc * error + integral + kc / ti * error * DT
            output, w_before = min(max(wanted, 0.0), 2.0), w
            if output == wanted:
                integral += kc / ti * error * DT
            feed = output / 2 if 5400 <= k < 5472 or 6480 <= k < 6552 else output
            total += abs(setpoint - mu)
            if record:
                truth = (k * DT, setpoint, x, s, p, w, mu, our, temperature, 0.0, feed)
                write((*truth, measured, w, mu_hat, x_hat, output, 1.0, kc, ti))
    return total / (STEPS + 1)


def timed(loop: Callable[[Path], float]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        mae = loop(Path(folder))
        seconds = time.perf_counter() - began
    assert math.isclose(mae, MAE, rel_tol=0.1), f"another loop than the others: {mae}"
    return seconds / STEPS


if __name__ == "__main__":
    rounds = options(__doc__, rounds=7).parse_args().rounds
    loops = {
        "fermloop": fermloop,
        "by hand on fmpy": partial(by_hand, stock_fmpy),
        "by hand on fmpy, recording nothing": partial(by_hand, stock_fmpy, record=False),
        "by hand on solve_ivp": partial(by_hand, scipy_per_step),
    }
    timed(fermloop)
    compare({name: partial(timed, loop) for name, loop in loops.items()}, rounds)
