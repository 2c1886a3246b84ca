"""CPU time for one solve of do-mpc's batch bioreactor in closed loop, by fermloop and by do-mpc.

fermloop's time includes its plant and its record. do-mpc's is that of its controller alone.
"""

import argparse
import time
import warnings

import numpy as np
from ratios import compare
from threadpoolctl import threadpool_limits

from fermloop.api import run

STEPS = 150
products = {}


def fermloop() -> float:
    began = time.process_time()
    result = run("batch-bioreactor")
    products["fermloop"] = result["plant.p"][STEPS]
    return (time.process_time() - began) / (STEPS + 1)


def peer() -> float:
    with warnings.catch_warnings(action="ignore"):
        import do_mpc

    model = do_mpc.model.Model("continuous")
    x, s, p, v = (model.set_variable("_x", name) for name in "xspv")
    feed = model.set_variable("_u", "feed")
    mu = 0.02 * s / (0.05 + s + s**2 / 5)
    model.set_rhs("x", (mu - feed / v) * x)
    model.set_rhs("s", feed / v * (200 - s) - mu * x / 0.5 - 0.004 * x / 1.2)
    model.set_rhs("p", 0.004 * x - feed / v * p)
    model.set_rhs("v", feed)
    model.setup()

    controller = do_mpc.controller.MPC(model)
    controller.set_param(n_horizon=20, t_step=1.0, collocation_deg=2, collocation_ni=2)
    controller.settings.supress_ipopt_output()
    controller.set_objective(mterm=-model.x["p"], lterm=-model.x["p"])
    controller.set_rterm(feed=1.0)
    ranges = {("_x", "x"): (0, 3.7), ("_x", "s"): (-0.01, np.inf), ("_x", "p"): (0, 3)}
    for key, (low, high) in (ranges | {("_u", "feed"): (0, 0.2)}).items():
        controller.bounds[("lower", *key)], controller.bounds[("upper", *key)] = low, high
    controller.setup()
    plant = do_mpc.simulator.Simulator(model)
    plant.set_param(t_step=1.0, abstol=1e-10, reltol=1e-10)
    plant.setup()

    state = controller.x0 = plant.x0 = np.array([1, 0.5, 0, 120.0])
    controller.set_initial_guess()
    seconds = 0.0
    for _ in range(STEPS):
        began = time.process_time()
        move = controller.make_step(state)
        seconds += time.process_time() - began
        state = plant.make_step(move)
    products["do-mpc"] = float(state[2, 0])
    return seconds / STEPS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    run("batch-bioreactor", set={"duration": "1 h"})  # loads the libraries
    with threadpool_limits(1):
        compare({"fermloop": fermloop, "do-mpc": peer}, rounds)
    print("Final product: " + ", ".join(f"{name} {value:.6f}" for name, value in products.items()))


if __name__ == "__main__":
    main()
