"""The model `stirred-tank` against scipy and against its balances."""

from decimal import Decimal

import pytest
from pytest import approx
from scipy.integrate import trapezoid

from fermloop.core.ticks import HOUR, SECOND
from oracles import stirred_tank as oracle

INPUTS = ("feed", "base", "stirrer", "gas", "oxygen", "jacket")
BATCH, FED = (0, 0.002, 800, 7, 0, 36.5), (0.06, 0.012, 900, 7, 0.1, 35)
# From a second scipy calculation, at 8 h and at 12 h.
PRINTED = {
    "volume": ("7.01600", "7.30400"),
    "x": ("3.01495", "13.3444"),
    "s": ("7.09178", "0.0262759"),
    "acetate": ("0.542397", "1.96553"),
    "o2": ("0.125121", "0.152127"),
    "do_probe": ("59.6110", "72.3658"),
    "carbonate": ("2.60842", "2.44989"),
    "ammonia": ("66.5817", "68.4308"),
    "ph": ("6.92783", "6.58880"),
    "offgas_o2": ("0.193643", "0.257580"),
    "offgas_co2": ("0.0177173", "0.0309975"),
    "temperature": ("37.4642", "37.1601"),
}


def setting(inputs):
    return {f"plant.{name}": [["set", value]] for name, value in zip(INPUTS, inputs, strict=True)}


def assert_printed_digits(state, column):
    for name, values in PRINTED.items():
        printed = Decimal(values[column])
        assert Decimal(state[name]).quantize(printed) == printed, name


@pytest.mark.parametrize("step", [10 * SECOND, 4 * HOUR])
def test_open_loop_to_the_printed_digits_and_as_scipy(plant, step):
    hidden = ["o2", "carbonate", "bubble_o2", "bubble_co2", "t_jacket"]
    tank = plant("stirred-tank", record=hidden)
    expected = oracle.START
    for column, (start, end, inputs) in enumerate([(0, 8, BATCH), (8, 12, FED)]):
        tank.at(start * HOUR, changes=setting(inputs))
        for tick in range(start * HOUR + step, end * HOUR + 1, step):
            state = tank.at(tick)
        expected = oracle.advance(expected, end - start, inputs)
        assert_printed_digits(expected, column)
        assert_printed_digits(state, column)
        assert {name: state[name] for name in expected} == approx(expected, rel=1e-6)


def test_the_carbon_of_the_glucose_is_in_biomass_acetate_and_co2(plant):
    tank = plant("stirred-tank")
    tank.at(0, changes=setting(FED))
    rows = [tank.at(tick) for tick in range(0, 10 * HOUR + 1, 30 * SECOND)]
    # In mmol: glucose and acetate weigh 30 mg for each carbon, and biomass has 40 in a gram.
    start, end = (
        (row["s"] + row["acetate"]) * row["volume"] / 0.03 + 40 * row["biomass"]
        for row in (rows[0], rows[-1])
    )
    exhaled = trapezoid([row["cer"] / 0.04401 for row in rows], dx=1 / 120)
    assert end + exhaled == approx(start + 0.06 * 10 * 520 / 0.03, rel=1e-4)


def test_oxygen_uptake_without_overflow_is_linear_in_growth(plant):
    tank = plant("stirred-tank", parameters={"x0": 6, "s0": 0, "acetate0": 0})
    tank.at(0, changes=setting((0.04, 0.006, 900, 7, 0, 36)))
    row = tank.at(HOUR)
    assert row["acetate"] == approx(0, abs=1e-9)
    assert row["our"] == approx((0.81 * row["mu"] + 0.043) * row["biomass"], rel=2e-3)


@pytest.mark.parametrize(
    "inputs",
    [
        (0, 0, 800, 7, 0, 37),
        (0.1, 0, 0, 7, 0, 37),
        (0.1, 0, 800, 0, 0, 37),
        (0.6, 0.15, 1000, 10, 1, 55),
    ],
    ids=["no feed", "no stirrer", "no gas", "everything at its limit"],
)
def test_a_failed_utility_gives_what_scipy_gives(plant, inputs):
    tank = plant("stirred-tank", parameters={"x0": 10, "s0": 1})
    tank.at(0, changes=setting(inputs))
    state = tank.at(2 * HOUR)
    expected = oracle.advance(oracle.START | {"x": 10, "s": 1}, 2, inputs)
    for name in expected.keys() & state.keys():
        assert state[name] == approx(expected[name], rel=1e-4, abs=1e-6), name
