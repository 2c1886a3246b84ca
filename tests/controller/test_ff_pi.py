import numpy as np
import pytest

from fermloop.api import compare, run, sweep
from fermloop.studies.figures_of_merit import instability

QUIET = {"sensors.our.noise_variance": 0, "events": []}


def test_the_feed_forward_is_the_glucose_balance():
    result = run("fedbatch", controller="ff-pi", set=QUIET | {"duration": "2 h"})
    biomass = result["estimator.x"] * result["sensor.weight"]
    assert result["controller.feed_forward"] == pytest.approx((0.5 / 0.46 + 0.0242) * biomass / 151)
    assert abs(result["controller.trim"][-1]) < 0.005


def test_the_trim_finds_a_wrong_yield():
    result = run(
        "fedbatch",
        controller="ff-pi",
        set=QUIET | {"duration": "2.5 h", "plant.parameters.y_xs": 0.4},
    )
    needed = (0.5 / 0.4 + 0.0242) / (0.5 / 0.46 + 0.0242) - 1
    assert result["controller.trim"][-1] == pytest.approx(needed, abs=0.005)


def test_the_pulse_reaches_a_new_setpoint_at_once():
    # Glucose alone takes minutes to rise from 0.3 to 0.5 at this biomass.
    changes = {"duration": "1.1 h", "setpoint": {"0 h": 0.3, "1 h": 0.5}}
    result = run("fedbatch", controller="ff-pi", set=QUIET | changes)
    assert result["plant.mu"][result["time_h"] > 1.001] == pytest.approx(0.5, abs=0.005)


def test_a_fault_leaves_no_trace_before_it_happens():
    fault = [{"at": "30 min", "scale": {"plant.feed": 0.5}}]
    calm, faulty = (
        run("fedbatch", controller="ff-pi", set={"duration": "40 min", "events": events})
        for events in ([], fault)
    )
    before = calm["time_h"] <= 0.5
    assert np.array_equal(calm["controller.output"][before], faulty["controller.output"][before])
    assert faulty["controller.output"][-1] > 1.5 * calm["controller.output"][-1]


def test_without_a_weight_the_output_holds():
    events = [{"at": "5 min", "for": "5 min", "set": {"sensor.weight": 0}}]
    changes = {"duration": "15 min", "events": events, "loop.measure": "plant.mu"}
    changes |= {"sensors.x": {"source": "plant.x"}, "controller.biomass": "sensor.x"}
    result = run("fedbatch", controller="ff-pi", set=changes)
    assert result.status == "finished"
    assert np.ptp(result["controller.output"][59:121]) == 0


@pytest.mark.parametrize(("controller", "unstable"), [("ff-pi", False), ("gs-pi", True)])
def test_it_is_stable_at_a_step_at_which_the_papers_law_is_not(controller, unstable):
    result = run("fedbatch", controller=controller, set={"step": "15 s"})
    assert (instability(result) > 0) == unstable
    assert (result.kpis["mae"] > 0.01) == unstable


@pytest.mark.slow
def test_it_halves_error_and_travel_over_ten_fresh_seeds():
    paper, ours = compare("fedbatch", controllers=["gs-pi", "ff-pi"], seed=1000, seeds=10).summary
    assert ours["mae_mean"] <= paper["mae_mean"] / 2
    assert ours["output_travel_mean"] <= paper["output_travel_mean"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "nominal"), [("y_xs", 0.46), ("mu_max", 0.737)])
def test_it_stays_ahead_on_a_plant_that_is_a_tenth_off(name, nominal):
    grid = {f"plant.parameters.{name}": [0.9 * nominal, 1.1 * nominal]}
    cases = sweep("fedbatch", grid=grid | {"controller": ["gs-pi", "ff-pi"]}, seed=1000).cases
    for paper, ours in (cases[:2], cases[2:]):
        assert ours["mae"] < paper["mae"]
        assert ours["output_travel"] < paper["output_travel"]


@pytest.mark.parametrize("at", ["20 min", pytest.param("8 h", marks=pytest.mark.slow)])
def test_a_stopped_pump_does_not_wind_up_the_trim(at):
    stop = [{"at": at, "for": "20 min", "scale": {"plant.feed": 0}}]
    duration = "1 h" if at == "20 min" else "9 h"
    changes = {"setpoint": 0.3, "duration": duration, "events": stop}
    result = run("fedbatch", controller="ff-pi", set=changes)
    assert result["plant.s"].max() < 0.1
    assert result["plant.mu"][-20:].mean() == pytest.approx(0.3, abs=0.03)
