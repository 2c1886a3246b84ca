"""The release's services in a scenario with several loops."""

import pytest

from fermloop.api import load_run, run
from support import free_port

pytestmark = pytest.mark.slow


@pytest.fixture
def serve(spawn, loops_example):
    """Starts today's scheduler, and each service as (role, version, path of its URL)."""

    def start(services, *options):
        port, scenario = free_port(), loops_example().folder / "vessel.yaml"
        for role, version, path in services:
            spawn(
                "serve", role, "--scheduler", f"opc.tcp://127.0.0.1:{port}{path}", env=version.env
            )
        return spawn("serve", "scheduler", scenario, "--port", port, "--out", "run", *options)

    return start


def test_a_released_controller_serves_one_loop(serve, release, today, loops_example, tmp_path):
    services = [("plant", today, ""), ("estimator", release, ""), ("controller", today, "")]
    scheduler = serve([*services, ("controller", release, "/oxygen")], "--wait-for", "oxygen")
    assert scheduler.wait(120) == 0, scheduler.log.read_text()
    signals = load_run(tmp_path / "run").signals
    for name, values in run(loops_example()).signals.items():
        assert list(signals[name]) == list(values), name


def test_a_released_plant_is_refused_for_several_actuators(serve, release, today):
    scheduler = serve([("plant", release, ""), ("estimator", today, ""), ("controller", today, "")])
    assert scheduler.wait(120) == 2
    error = scheduler.log.read_text()
    assert "loops.oxygen.actuate: the plant service drives only one input" in error
