"""The example with a cascade, a split range and an override, and its FMU."""

import shutil
from pathlib import Path

import pytest

from fermloop.api import load_scenario
from fermloop.export.build import export_fmu, load_model

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "loops"
LOOPS = ("controller", "oxygen", "cutback", "broth", "jacket")


@pytest.fixture(scope="session")
def loops_example(tmp_path_factory):
    """Loads the scenario with some keys changed."""
    folder = tmp_path_factory.mktemp("loops")
    export_fmu(load_model(EXAMPLE / "vessel.py"), folder / "vessel.fmu")
    path = shutil.copy(EXAMPLE / "vessel.yaml", folder)
    return lambda changes=None: load_scenario(path, set=changes)
