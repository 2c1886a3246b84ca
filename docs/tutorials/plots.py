"""Draws the tutorials' pictures, from the folder in which their steps ran."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from fermloop.api import load_run, run

IMAGES = Path(__file__).parents[1] / "images"
GROWTH, FEED = "growth rate, 1/h", "feed, L/h"


def draw(name, panels):
    """Each panel is an axis label with its lines: a legend entry, a result and a signal."""
    size = (8, 0.9 + 1.7 * len(panels))
    figure, axes = plt.subplots(len(panels), sharex=True, squeeze=False, figsize=size)
    for axis, (label, lines) in zip(axes[:, 0], panels.items(), strict=True):
        for entry, result, signal in lines:
            style = "k--" if entry == "setpoint" else "-"
            axis.plot(result["time_h"], result[signal], style, linewidth=1.3, label=entry)
        axis.set_ylabel(label)
        axis.grid(alpha=0.3)
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes[-1, 0].set_xlabel("time, h")
    figure.tight_layout()
    path = IMAGES / f"tutorial-{name}.png"
    figure.savefig(path, dpi=110)
    Image.open(path).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path)


def growth(results):
    lines = [(entry, result, "plant.mu") for entry, result in results.items()]
    return {GROWTH: [*lines, ("setpoint", lines[0][1], "setpoint")]}


def on_a_plc(seen, truth, command):
    truth = {name: v[truth["time_h"] <= seen["time_h"][-1]] for name, v in truth.signals.items()}
    estimate = [("estimated", seen, "estimator.mu"), ("setpoint", seen, "setpoint")]
    return {
        GROWTH: [("true", truth, "plant.mu"), *estimate],
        FEED: [("applied", truth, "plant.feed"), (command, seen, "controller.output")],
    }


def main():
    short, swapped = load_run("short"), load_run("swapped")
    pid, imc = (run("short/scenario.yaml", controller=law) for law in ("pid", "mu-imc"))
    oxygen = [("measured", short, "sensor.do"), ("setpoint", short, "oxygen.setpoint")]
    feed = [("applied", short, "plant.feed")]
    draw("run", {"oxygen, %": oxygen, FEED: feed} | growth({"true": short}))
    draw("compare", growth({"exponential": short, "pid": pid, "mu-imc": imc}))
    guess = run("tuned/scenario.yaml", set={"controller.kp": 0.04, "controller.ki": 0.5})
    draw("tune", growth({"first guess": guess, "tuned": run("tuned/scenario.yaml")}))
    draw("swap", growth({"true": swapped}) | {FEED: [("applied", swapped, "plant.feed")]})
    draw("rehearse", on_a_plc(load_run("rehearsed"), load_run("plc-rehearsal"), "commanded"))
    draw("shadow", on_a_plc(load_run("shadowed"), load_run("plc-shadow"), "not sent"))
    bolus, labels = load_run("bolus"), {"s": "glucose, g/L", "ph": "pH", "v": "volume, L"}
    draw("bolus", {label: [("true", bolus, f"plant.{name}")] for name, label in labels.items()})


if __name__ == "__main__":
    main()
