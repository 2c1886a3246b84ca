"""What a plant's model does by itself, and its doses, over lockstep."""

import pytest

from fermloop.api import Model, load_run, load_scenario
from fermloop.export.build import export_fmu
from support import rows_in, wait_for

pytestmark = pytest.mark.slow


def write(stack, fmu, **keys):
    path = stack.folder / "s.yaml"
    path.write_text(f"format: 1\nstep: 1 s\nduration: 200 s\nplant: {{fmu: '{fmu}'}}\n")
    return load_scenario(path, set=keys)


def test_a_plant_that_joins_again_gets_each_dose_once(stack):
    model = Model("vessel", "A vessel that takes boluses")
    m, bolus = model.state("m", 1, "g"), model.dose("bolus", "g")
    model.rate(m, -m)
    model.when(bolus, {m: m + bolus})
    events = [{"at": f"{at} s", "dose": {"plant.bolus": 0.1}} for at in range(0, 200, 7)]
    expected = stack.reference(
        write(stack, export_fmu(model, stack.folder / "m.fmu"), events=events)
    )
    first = stack.service("plant")
    stack.scheduler("--speed", 50)
    wait_for(lambda: rows_in(stack.out) >= 10)
    first.kill()
    stack.service("plant")
    assert stack.signals() == expected
    assert load_run(stack.out).record["rejoined"]


def test_warnings_and_an_early_end_reach_the_scheduler(stack, fmu_factory):
    expected = stack.reference(write(stack, fmu_factory.tank("warns ends")))
    stack.service("plant")
    stack.scheduler()
    assert stack.signals() == expected
    result = load_run(stack.out)
    assert (result.status, "ended the simulation" in result.cause) == ("finished", True)
    assert result.record["warnings"] == [{"source": "plant", "text": "foam at 0"}]
