"""Compose's --exit-code-from stops showing the log as soon as a service exits."""

import pytest

from fermloop.scheduler.server import Lockstep


@pytest.mark.slow
def test_the_summary_is_printed_before_any_service_is_stopped(stack, cli, capfd, monkeypatch):
    printed, stop = [], Lockstep.stop_services

    def stop_services(*arguments):
        printed.append(capfd.readouterr().out)
        stop(*arguments)

    monkeypatch.setattr(Lockstep, "stop_services", stop_services)
    stack.services()
    options = ("--set", "duration=1min", "--port", stack.port, "--deadline", 120, "--out", "out")
    assert cli("serve", "scheduler", "fedbatch", *options).returncode == 0
    assert "mean absolute error" in printed[0] and "Finished: out" in printed[0]
    assert [process.wait(120) for process in stack.processes.values()] == [0, 0, 0]
