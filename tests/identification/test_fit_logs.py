"""Fits to logs as labs keep them. Data come from scipy's solver, or from the file's own numbers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fermloop.api import Experiment, TableOptions, fit
from fermloop.core.errors import InputError

HOURS = np.arange(9) / 2
X = {"time [h]": HOURS, "x [g/kg]": 0.5 + 0.5 * HOURS}


def y_xs(experiment, **given):
    return fit("fedbatch", experiment, ["y_xs"], **given).parameters["y_xs"].value


def test_a_feed_from_set_is_used_or_refused(save):
    bare, logged = save("x.csv", X), save("fed.csv", X | {"feed [kg/h]": 0.05 + 0 * HOURS})
    chosen = {"plant.inputs.feed": 0.05}
    assert y_xs(bare, set=chosen) == pytest.approx(y_xs(logged), rel=1e-4)
    for experiment, settings, message in [
        (logged, chosen, "a column of the data gives feed"),
        (bare, chosen | {"loop.initial": 0.02}, "differs from the loop's initial"),
        (Experiment(bare, parameters={"x0": 1}), {"plant.parameters.x0": 2}, "--known gives x0"),
        (Experiment(logged, parameters={"feed": 1}), {}, "--known feed"),
    ]:
        with pytest.raises(InputError, match=message):
            y_xs(experiment, set=settings)


@pytest.mark.parametrize("interpolate", [False, True])
def test_a_pumps_total_with_a_reset_is_the_feed(save, interpolate):
    rates = np.where(HOURS < 2, 0.03, 0.06)
    millilitres = np.r_[0, np.cumsum(rates[:-1] * 0.5)] / 1.2 * 1000
    millilitres[6:] -= millilitres[5]
    millilitres[:6] += 400
    total = save("total.csv", X | {"feed [mL]": millilitres})
    expected = y_xs(save("rate.csv", X | {"feed [kg/h]": rates}))
    assert y_xs(total, density=1.2, interpolate=interpolate) == pytest.approx(expected, rel=1e-4)
    with pytest.raises(InputError, match="falls at"):
        y_xs(save("bottle.csv", X | {"feed [g]": 900 - 30 * HOURS}))


def test_a_rate_per_litre_and_total_grams_are_converted_by_the_weight(save):
    columns = {"our [mmol/L/h]": 7 + HOURS, "x [g]": 2.5 + HOURS, "feed [kg/h]": 0.02 + 0 * HOURS}
    path = save("a.csv", {"time [h]": HOURS} | columns)
    our, x = fit("fedbatch", path, ["y_ox"], density=1.05).comparisons
    weight = 5 + 0.02 * HOURS
    assert our.measured == pytest.approx((7 + HOURS) * 0.031998 * weight / 1.05, rel=2e-3)
    assert x.measured == pytest.approx((2.5 + HOURS) / weight, rel=2e-3)
    with pytest.raises(InputError, match="--density"):
        fit("fedbatch", path, ["y_ox"])


def test_an_optical_density_needs_its_factor(save):
    path = save("od.csv", {"time [h]": HOURS, "OD600": X["x [g/kg]"] * 1.05 / 0.4})
    experiment = Experiment(path, options=TableOptions(columns={"x": "OD600"}))
    result = fit("fedbatch", experiment, ["y_xs"], od_factor=0.4, density=1.05)
    assert result.comparisons[0].measured == pytest.approx(X["x [g/kg]"])
    with pytest.raises(InputError, match="--od-factor"):
        y_xs(experiment)


def chemostat(dilution, hours):
    def rates(time, state):
        x, s = state
        mu = 0.6 * s / (0.2 + s + 0.4545 * s * s)
        return [(mu - dilution(time)) * x, dilution(time) * (4 - s) - mu * x / 0.45]

    return solve_ivp(rates, (0, 12), [1, 1], "LSODA", hours, rtol=1e-10, atol=1e-12).y


KNOWN = {"plant.parameters.k_m": 0.2, "plant.parameters.y_xs": 0.45}


def test_online_and_offline_files_make_one_experiment(cli, save):
    def dilution(time):
        return np.where(time < 6, 0.1, 0.3)

    logged, drawn = np.arange(13.0), np.array([0.4, 3.3, 5.5, 9.1])
    s, x = chemostat(dilution, logged)[1], chemostat(dilution, drawn)[0]
    online = save("online.csv", {"time_h": logged, "dilution": dilution(logged), "s": s})
    offline = save("offline.csv", {"time [min]": 60 * drawn, "x": x})
    flags = "-p", "mu_max", "-p", "k_m", "-p", "y_xs", "--json"
    found = cli("fit", "haldane", online, "--join", offline, *flags).json
    assert found["parameters"]["mu_max"]["value"] == pytest.approx(0.6, rel=1e-3)
    assert [signal["samples"] for signal in found["signals"]] == [13, 4]


def test_an_input_without_a_column_follows_its_profile(save):
    hours = np.arange(13.0)
    x, s = chemostat(lambda t: 0.05 if t < 2.5 else 0.1 * np.exp(0.1 * (t - 2.5)), hours)
    path = save("run.csv", {"time_h": hours, "x": x, "s": s})
    profile = {"0 h": 0.05, "2.5 h": {"to": 0.1, "growth": 0.1}}
    settings = KNOWN | {"plant.inputs.dilution": profile}
    result = fit("haldane", path, ["mu_max"], set=settings)
    assert result.parameters["mu_max"].value == pytest.approx(0.6, rel=1e-3)
    with pytest.raises(InputError, match="cannot be fitted"):
        fit("haldane", path, ["dilution"], set=settings)
    phased = {"phases": [{"name": "feed"}], "plant.inputs.dilution": profile | {"phase": "feed"}}
    with pytest.raises(InputError, match="a fit has no phases"):
        fit("haldane", path, ["mu_max"], set=phased)
