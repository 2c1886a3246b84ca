"""The examples, built as docs/own-controller.md says, and taken by CONTROLLER_IMAGE."""

import shutil

import pytest

from fermloop.api import load_run, load_scenario, run
from support.compose import docker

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


def test_the_rust_example(stack, rust_program):
    example, image = stack.clone.folder / "examples/rust-controller", stack.clone.image("rust")
    (example / "target/debug").mkdir(parents=True, exist_ok=True)
    shutil.copy(rust_program.result(), example / "target/debug")
    base = f"BASE_IMAGE={stack.clone.image('base')}"
    docker("build", "--tag", image, "--build-arg", base, "--build-arg", "PROFILE=debug", example)
    scenario = "examples/rust-controller/scenario.yaml"
    stack.set(CONTROLLER_IMAGE=image, SCENARIO=scenario, OPTIONS="--set duration=10min")
    stack.compose("up")
    assert stack.exit_codes("scheduler", "controller") == [0, 0]
    assert stack.record()["controller"]["language"] == "Rust"
    changes = {"duration": "10 min", "controller.kind": "pid"}
    pid = run(load_scenario(example / "scenario.yaml", set=changes)).signals
    ours = load_run(stack.folders()[0]).signals
    assert list(ours["controller.output"]) == pytest.approx(list(pid["controller.output"]), 1e-12)
