"""Fixtures: misbehaving FMUs, compiled from fmu_sources/, and a short way to open a plant."""

import shutil
import zipfile
from pathlib import Path
from string import Template

import fmpy
import pytest

from fermloop.core.ticks import SECOND
from fermloop.fmi.compiler import compile_library, this_platform
from fermloop.plant.component import Plant
from fermloop.scenario.setups import PlantSetup

SOURCES = Path(__file__).parent / "fmu_sources"
PLATFORM = this_platform()


class FmuFactory:
    """Compiles the C sources once, and packs them as FMUs with the faults that a test asks for."""

    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(SOURCES, folder, dirs_exist_ok=True)
        self.libraries = {}

    def library(self, name, *options):
        if (name, options) not in self.libraries:
            headers = f"-I{Path(fmpy.__file__).parent / 'c-code'}"
            arguments = [headers, "-O0", f"{name}.c", *options]
            self.libraries[name, options] = compile_library(self.folder, arguments, name, PLATFORM)
        return self.libraries[name, options]

    def pack(self, files):
        path = self.folder / f"model{len(list(self.folder.glob('*.fmu')))}.fmu"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return str(path)

    def tank_files(self, habits="", interface="CoSimulation", flags="", sources=False, **blanks):
        listed = '<SourceFiles><File name="tank.c"/></SourceFiles>' if sources else ""
        values = {
            "habits": habits or "none",
            "interface": f'<{interface} modelIdentifier="tank" {flags}>{listed}</{interface}>',
            "u": 'causality="input"',
            "unit": "",
            "start": "",
        }
        xml = Template((SOURCES / "tank.xml").read_text()).substitute(values | blanks)
        if sources:
            return {"modelDescription.xml": xml, "sources/tank.c": (SOURCES / "tank.c").read_text()}
        binary = f"{PLATFORM.folder(2)}/tank{PLATFORM.suffix}"
        return {"modelDescription.xml": xml, binary: self.library("tank")}

    def tank(self, *arguments, **options):
        return self.pack(self.tank_files(*arguments, **options))


@pytest.fixture(scope="session")
def fmu_factory(tmp_path_factory):
    return FmuFactory(tmp_path_factory.mktemp("fmus"))


@pytest.fixture(scope="session")
def mixer(fmu_factory):
    binary = f"{PLATFORM.folder(3)}/mixer{PLATFORM.suffix}"
    xml = (SOURCES / "mixer.xml").read_text()
    return fmu_factory.pack({"modelDescription.xml": xml, binary: fmu_factory.library("mixer")})


class NamedPlant(Plant):
    def at(self, tick, *inputs, changes=None):
        names = [port.name.removeprefix("plant.") for port in self.interface.outputs]
        return dict(zip(names, self.step(tick, inputs, changes or {}), strict=True))


@pytest.fixture
def plant():
    opened = []

    def open_plant(fmu, record=(), **keys):
        record = {f"plant.{name}": ["record", index] for index, name in enumerate(record)}
        setup = PlantSetup(fmu=str(fmu), step=SECOND, duration=SECOND, record=record, **keys)
        opened.append(NamedPlant(setup))
        return opened[-1]

    yield open_plant
    for each in opened:
        each.close()
