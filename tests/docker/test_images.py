"""What the images hold."""

import json

import pytest

from support.compose import docker

pytestmark = [pytest.mark.docker, pytest.mark.timeout(3000)]

LOOK = """
import importlib.util, json, os, shutil
libraries = "asyncua cmake control fmpy plotly scipy starlette sympy ziglang".split()
print(json.dumps({
    "uid": os.getuid(),
    "compilers": [name for name in ("cc", "gcc", "clang", "cmake", "zig") if shutil.which(name)],
    "libraries": [name for name in libraries if importlib.util.find_spec(name)],
    "writable": os.access(importlib.util.find_spec("fermloop.cli.main").origin, os.W_OK),
}))
"""


def look(image):
    run = ("run", "--rm", "--network", "none", "--entrypoint", "python")
    return json.loads(docker(*run, image, "-c", LOOK))


def layers(image):
    return json.loads(docker("inspect", "--format", "{{json .RootFS.Layers}}", image))


@pytest.mark.parametrize(
    ("name", "libraries"),
    [
        ("controller", []),
        ("estimator", ["fmpy"]),
        ("plant", ["fmpy"]),
        ("scheduler", ["plotly", "starlette"]),
    ],
)
def test_an_image_has_no_root_no_compiler_and_only_its_libraries(clone, name, libraries):
    expected = {"uid": 10001, "compilers": [], "libraries": ["asyncua", *libraries]}
    assert look(clone.image(name)) == expected | {"writable": False}


def test_a_law_adds_only_what_it_needs(stack):
    stack.set(CONTROLLER="mpc")
    stack.compose("build", "controller-image")
    image, shared = stack.clone.image("controller:law-mpc"), layers(stack.clone.image("plant"))[:-1]
    assert look(image)["libraries"] == ["asyncua", "fmpy", "scipy"]
    assert layers(image)[:-1] == shared
    (stack.clone.folder / "short.yaml").write_text(
        (stack.clone.folder / "scenarios/haldane-mpc.yaml").read_text().replace("60 h", "2 h")
    )
    stack.set(SCENARIO="short.yaml")
    stack.compose("up")
    assert stack.record()["status"] == "finished"


def test_an_unknown_law_fails_the_build(stack):
    stack.set(CONTROLLER="nope")
    ended = stack.compose("up", check=False)
    assert ended.returncode != 0
    assert "built-in-laws/nope" in ended.stdout
