"""A user's clone with its images built, and Compose projects in it.

FERMLOOP_TEST_BASE names a base image. Without it, one is made with docker/base.sh, as root.
FERMLOOP_TEST_KEEP=1 keeps the build's cache for the next time.
"""

import os
import re
import secrets
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

from support.cargo import cargo_build
from support.compose import OWNER, Clone, Stack, call, composes, docker

ROOT = Path(__file__).resolve().parents[2]
LOCAL_BASE = "fermloop-test-base"
_UNTRACKED = (".git", ".venv", ".*_cache", "__pycache__", "built", "runs", "target", "credentials")


def base_image():
    if named := os.environ.get("FERMLOOP_TEST_BASE"):
        return named
    if not docker("images", "-q", LOCAL_BASE):
        call(ROOT / "docker" / "base.sh", LOCAL_BASE)
    return LOCAL_BASE


@pytest.fixture(scope="session")
def rust_program():
    """It compiles while the images are built on one core."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(cargo_build, ROOT / "examples/rust-controller/Cargo.toml")


@pytest.fixture(scope="session")
def clone(tmp_path_factory, rust_program):
    """Its images have names of their own, so that the tests never touch a user's."""
    folder = tmp_path_factory.mktemp("docker") / "clone"
    clone = Clone(folder, f"fermloop-test-{secrets.token_hex(3)}")
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(*_UNTRACKED))
    for path in (
        *folder.glob("compose*.yaml"),
        *folder.glob("examples/*/Dockerfile"),
        *folder.glob("docker/*.yaml"),
    ):
        named = r"(?<![\w/])fermloop(?=-(controller|estimator|plant|scheduler))|(?<=:-)fermloop"
        path.write_text(re.sub(named, clone.prefix, path.read_text()))
    with ThreadPoolExecutor(1) as pool:
        base = pool.submit(base_image)
        call(sys.executable, "docker/layers.py", "download", "docker/wheels", cwd=folder)
    os.chown(folder, *OWNER) if os.getuid() == 0 else None
    # Every image and stage inherits the label.
    recipe = f"FROM {base.result()}\nLABEL fermloop-test=1\n"
    docker("build", "--tag", clone.image("base"), "-", input=recipe)
    try:
        with Stack(clone) as stack:
            stack.compose("up", "--no-start")
        # A compiler beside them would disturb the tests that run on the wall clock.
        wait([rust_program])
        yield clone
    finally:
        keep = os.environ.get("FERMLOOP_TEST_KEEP")
        ours = docker("images", "--format", "{{.Repository}}:{{.Tag}}", f"{clone.prefix}*").split()
        if not keep:
            docker("rmi", "--force", *ours)
            docker("image", "prune", "--force", "--filter", "label=fermloop-test")


@pytest.fixture
def stack(clone, request):
    """Driven by the oldest Compose that is installed, or with a parameter by the newest."""
    with Stack(clone, max(composes()) if hasattr(request, "param") else None) as stack:
        yield stack


@pytest.fixture(scope="session")
def rust_image(clone, rust_program):
    example, image = clone.folder / "examples/rust-controller", clone.image("rust")
    (example / "target/debug").mkdir(parents=True, exist_ok=True)
    shutil.copy(rust_program.result(), example / "target/debug")
    base = f"BASE_IMAGE={clone.image('base')}"
    docker("build", "--tag", image, "--build-arg", base, "--build-arg", "PROFILE=debug", example)
    return image
