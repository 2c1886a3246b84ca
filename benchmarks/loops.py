"""How the cost of a run grows with its number of loops, in processor time.

Each loop has a PI controller, a noisy sensor, a tank of its own and a setpoint change.
"""

import tempfile
import time
from pathlib import Path

from ratios import options

from fermloop.api import Model, load_scenario
from fermloop.engine.execution import Execution
from fermloop.engine.runner import Runner
from fermloop.export.build import export_fmu
from fermloop.results.run_folder import RunFolder
from fermloop.running.embedded import Embedded

COUNTS, STEPS = (1, 5, 10, 25, 50), 3600


def write_scenario(folder: Path, count: int) -> Path:
    model = Model("tanks", "Independent first-order tanks")
    sensors, loops, events = [], [], []
    for n in range(count):
        inflow, level = (
            model.input(f"u{n}", 0, "m", "Inflow"),
            model.state(f"y{n}", 0, "m", "Level"),
        )
        model.rate(level, 10 * (inflow - level))
        sensors.append(f"  y{n}: {{source: plant.y{n}, noise_variance: 1.0e-6}}")
        wiring = f"measure: sensor.y{n}, actuate: plant.u{n}, setpoint: 1"
        loops.append(f"  level{n}: {{{wiring}, controller: {{kind: pid, kp: 2, ti: 6 min}}}}")
        events.append(f"  - {{at: {300 + n} min, set: {{level{n}.setpoint: 2}}}}")
    export_fmu(model, folder / f"{count}.fmu")
    head = ["format: 1", "step: 10 s", f"duration: {10 * STEPS} s", f"plant: {{fmu: {count}.fmu}}"]
    lines = [*head, "sensors:", *sensors, "loops:", *loops, "events:", *events]
    (path := folder / f"{count}.yaml").write_text("\n".join(lines))
    return path


def timed(path: Path) -> tuple[float, float]:
    """The seconds to load and assemble the scenario, and those of one step."""
    began, services = time.process_time(), Embedded()
    with (
        tempfile.TemporaryDirectory() as out,
        Execution(load_scenario(path), services) as execution,
    ):
        execution.assemble()
        execution.record_in(RunFolder.create(Path(out)))
        assembled = time.process_time()
        result = Runner(services).run(execution)
        ended = time.process_time()
    assert all(result.kpis[f"{loop}.offset"] < 0.01 for loop in result.scenario.loops)
    return assembled - began, (ended - assembled) / STEPS


def main() -> None:
    rounds = options(__doc__, rounds=5).parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        paths = {count: write_scenario(Path(folder), count) for count in COUNTS}
        turns = [{count: timed(path) for count, path in paths.items()} for _ in range(rounds)]
    print("loops   assembly: ms, per loop     step: µs, per loop   (the least of the rounds)")
    for count in COUNTS:
        assembly, step = map(min, zip(*(turn[count] for turn in turns), strict=True))
        figures = assembly * 1e3, assembly * 1e3 / count, step * 1e6, step * 1e6 / count
        print(f"{count:5}" + "".join(f"{figure:12.1f}" for figure in figures))


if __name__ == "__main__":
    main()
