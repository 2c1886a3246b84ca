"""A mistake in the wiring of loops is refused with file, line and hint."""

import shutil

import pytest

from support.loops_example import EXAMPLE

GOOD = (EXAMPLE / "vessel.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("right", "wrong", "line_of", "words"),
    [
        ("setpoint: 36", "setpoint: jacket.output", "setpoint: broth.output", "form a ring"),
        ("setpoint: 36", "setpoint: broth.output", "", "ring: broth -> broth. Give one"),
        ("select: {plant.feed: min}", "", "    actuate: plant.feed", "Add 'select: {plant.feed"),
        ("{plant.feed: min}", "{plant.feed: min, plant.fed: max}", "", "Did you mean 'plant.feed'"),
        ("{plant.feed: min}", "{plant.feed: lowest}", "", "'min' or 'max'"),
        ("  oxygen: ", "  sensor: ", "", "is reserved. Choose a name"),
        ("  oxygen: ", "  controller: ", "", "is reserved"),
        ("  oxygen: ", "  o.2: ", "", "Start with a letter"),
        ("  cutback: ", "  oxygen: ", "", "duplicate key 'oxygen', first on line"),
        ("  cutback: ", "  Oxygen: ", "", "only in its case. Rename"),
        ("setpoint: broth.output", "setpoint: 30", "  broth: ", "setpoint: broth.output'"),
        ("setpoint: 20", "setpoint: sensor.d0", "", "Did you mean 'sensor.do'"),
        ("setpoint: 40", "setpoint: 90", "", "outside the setpoint_limits 5 to 80"),
        ("period: 30 s", "period: 25 s", "", "whole number of steps"),
        ("kp: 3,", "kpp: 3,", "", "Did you mean 'kp'"),
        ("{kind: pid, kp: 3, ti: 15 min}", "pdi", "", "no controller named 'pdi'"),
        ("to: [4, 10]", "to: [4, 13]", "", "beyond the plant input's own limit of 12"),
        ("over: [1, 2]", "over: [2, 1]", "", "Write [low, high]"),
        ("actuate: plant.valve", "actuate: plant.vale", "", "Did you mean 'plant.valve'"),
        ("{oxygen.setpoint: 50}", "{oxygen.setpoint: 500}", "", "outside the setpoint_limits"),
        ("{oxygen.setpoint: 50}", "{jacket.setpoint: 30}", "", "follows broth.output"),
        ("{oxygen.setpoint: 50}", "{oxigen.setpoint: 50}", "", "Did you mean 'oxygen'"),
        ("{oxygen.setpoint: 50}", "{oxygen.output: 3}", "", "outside the limits 0 to 2"),
        ("{oxygen.setpoint: 50}", "{oxygen: mfaa}", "", "no controller named 'mfaa'"),
    ],
)
def test_mistake(cli, tmp_path, loops_example, right, wrong, line_of, words):
    shutil.copy(loops_example().plant.fmu, tmp_path)
    (tmp_path / "my.yaml").write_text(GOOD.replace(right, wrong, 1), encoding="utf-8")
    outcome = cli("run", "my.yaml")
    line = GOOD[: GOOD.index(line_of or right)].count("\n") + 1
    assert outcome.returncode == 2
    assert outcome.stderr.startswith(f"error: my.yaml:{line}: ") and words in outcome.stderr
