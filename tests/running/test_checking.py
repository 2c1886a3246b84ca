import pytest

from fermloop.api import InputError, load_scenario
from fermloop.running.checking import check_scenario

NAMED_LOOP = """
format: 1
step: 1 s
duration: 1 min
plant: {fmu: linear}
sensors: {y: {source: plant.y}}
loops:
  level: {measure: sensor.y, setpoint: 1, actuate: plant.u, controller: used}
controllers:
  used: {kind: pid, kp: 1}
  spare: {kind: pid, kp: 2}
  remote: {kind: only-in-an-image}
"""


@pytest.fixture
def check(tmp_path):
    path = tmp_path / "level.yaml"
    path.write_text(NAMED_LOOP)
    return lambda changes: check_scenario(load_scenario(path, set=changes), every_controller=True)


@pytest.mark.parametrize("law", ["used", "spare"])
def test_every_law_is_checked_without_a_top_level_loop(check, law):
    with pytest.raises(InputError, match=rf"controllers\.{law}\.kp: 'high' is not a number"):
        check({f"controllers.{law}.kp": "high"})


def test_a_law_that_is_not_installed_gets_a_note(check):
    (note,) = check({})[1]
    assert "controllers.remote is not checked" in note
