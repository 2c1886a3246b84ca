"""The examples, built as docs/how-to/own-controller.md says, and taken by CONTROLLER_IMAGE."""

import shutil

import pytest

from fermloop.api import load_run, load_scenario, run
from support.compose import docker
from support.loops_example import LOOPS

pytestmark = [pytest.mark.docker, pytest.mark.timeout(3000)]


def test_the_python_example(stack, tmp_path):
    example, image = stack.clone.folder / "examples/python-controller", stack.clone.image("python")
    docker("build", "--tag", image, example)
    built = docker("images", "--quiet", image)
    # The law must come from the image, so it is not beside this copy.
    shutil.copyfile(example / "scenario.yaml", stack.clone.folder / "own.yaml")
    stack.set(CONTROLLER_IMAGE=image, SCENARIO="own.yaml", OPTIONS="--set duration=10min")
    stack.compose("up", "--build", "--no-start", "controller")
    stack.compose("up", "--exit-code-from", "scheduler")
    assert docker("images", "--quiet", image) == built
    assert stack.record()["controller"]["kind"] == "my_law:RelativePi"
    embedded = run(example / "scenario.yaml", set={"duration": "10 min"}, out=tmp_path)
    files = [folder / "signals.csv" for folder in (stack.folders()[0], embedded.folder)]
    assert files[0].read_bytes() == files[1].read_bytes()


def test_the_rust_example(stack, rust_image):
    example = stack.clone.folder / "examples/rust-controller"
    scenario = "examples/rust-controller/scenario.yaml"
    stack.set(CONTROLLER_IMAGE=rust_image, SCENARIO=scenario, OPTIONS="--set duration=10min")
    stack.compose("up")
    assert stack.exit_codes("scheduler", "controller") == [0, 0]
    assert stack.record()["controller"]["language"] == "Rust"
    changes = {"duration": "10 min", "controller.kind": "pid"}
    pid = run(load_scenario(example / "scenario.yaml", set=changes)).signals
    ours = load_run(stack.folders()[0]).signals
    assert list(ours["controller.output"]) == pytest.approx(list(pid["controller.output"]), 1e-12)


def run_loops_example(stack, loops_example, cutback_image):
    shutil.copy(loops_example().folder / "vessel.fmu", stack.clone.folder / "examples/loops")
    stack.set(COMPOSE_FILE="compose.yaml:examples/loops/compose.yaml", CUTBACK_IMAGE=cutback_image)
    stack.compose("up")
    assert stack.exit_codes("scheduler", "controller", "cutback") == [0, 0, 0]


def test_two_images_on_one_plant(stack, loops_example, rust_image):
    run_loops_example(stack, loops_example, rust_image)
    kinds = {loop: law["kind"] for loop, law in stack.record()["controllers"].items()}
    assert kinds == dict.fromkeys(LOOPS, "pid") | {"cutback": "rust-pi"}
    assert load_run(stack.folders()[0])["plant.do"][2 * 360] == pytest.approx(20, abs=0.1)


def test_loops_in_containers_give_the_same_bytes(stack, loops_example, tmp_path):
    run_loops_example(stack, loops_example, stack.clone.image("controller"))
    assert "the controller of the loop 'cutback' joined" in stack.log("scheduler")
    scenario = loops_example({"loops.cutback.tracking_time": "2 min"})
    embedded = run(scenario, out=tmp_path).folder / "signals.csv"
    assert (stack.folders()[0] / "signals.csv").read_bytes() == embedded.read_bytes()
