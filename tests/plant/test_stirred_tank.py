"""The model `stirred-tank` against scipy and against its balances."""

from decimal import Decimal

import pytest
from pytest import approx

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
