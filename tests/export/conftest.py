import pytest

from fermloop.core.ticks import HOUR
from fermloop.export.build import export_fmu
from fermloop.fmi.archive import open_fmu
from fermloop.fmi.simulation import simulate


@pytest.fixture
def solve():
    """The outputs of an FMU after some hours, in one step."""

    def solved(fmu, hours, **start):
        names = [variable.name for variable in fmu.having("output")]
        simulation = simulate(fmu, start, [], names)
        try:
            return dict(zip(names, simulation.step(round(hours * HOUR), []), strict=True))
        finally:
            simulation.close()

    return solved


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    def build(model, **options):
        return open_fmu(export_fmu(model, tmp_path_factory.mktemp("built") / "m.fmu", **options))

    return build
