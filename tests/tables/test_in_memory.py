import numpy as np
import pytest

from fermloop.api import InputError, TableOptions, fit, identify, replay
from fermloop.tables.combined import open_table

HOURS = np.linspace(0, 5, 51)


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def test_numbers_arrive_unchanged_and_units_are_converted():
    values = np.array([1.234, 1e-300, np.nan, 12345.678, 1 / 3])
    table = open_table({"time [min]": [0, 30, 60, 90, 120], "x": values, "w [g]": range(5)})
    np.testing.assert_allclose(table.hours, [0, 0.5, 1, 1.5, 2])
    np.testing.assert_array_equal(table.series("x").values, values)
    np.testing.assert_allclose(table.series("w", unit="kg").values, np.arange(5) / 1000)


@pytest.mark.parametrize("kind", ["dates", "zoned", "elapsed", "named", "column"])
def test_a_dataframe_has_its_time_in_the_index_or_in_a_column(pandas, kind):
    index = {
        "dates": pandas.date_range("2024-03-01", periods=4, freq="30min"),
        "zoned": pandas.date_range("2024-03-01", periods=4, freq="30min", tz="UTC"),
        "elapsed": pandas.to_timedelta([0, 30, 60, 90], unit="min"),
    }.get(kind, pandas.Index([0, 0.5, 1, 1.5], name="time_h"))
    frame = pandas.DataFrame({"x": pandas.array([1.5, None, 3, 4], dtype="Float64")}, index=index)
    table = open_table(frame.reset_index() if kind == "column" else frame)
    np.testing.assert_allclose(table.hours, [0, 0.5, 1, 1.5])
    np.testing.assert_array_equal(table.series("x").values, [1.5, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"time_h": [0, 1, 2], "x": [1, 2]}, "'x' has 2 values, and 'time_h' has 3"),
        ({"time_h": [0, 1], "x": np.ones((2, 2))}, "'x' is not a one-dimensional array"),
        ({"time_h": [0, 1], "x": 3.0}, "'x' is not a one-dimensional array"),
        ({}, "is empty"),
        (5, "int is not a table"),
    ],
)
def test_bad_data_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        open_table(data)


def test_identify_finds_a_first_order_lag_in_arrays(tmp_path):
    output = 2 * -np.expm1(-np.maximum(HOURS - 1, 0) / 0.5)
    data = {"time_h": HOURS, "input": HOURS >= 1, "output": output}
    found = identify(data, out=tmp_path / "out")
    assert found.numerator[-1] / found.denominator[-1] == pytest.approx(2, rel=1e-3)


def test_replay_gives_the_same_for_a_dataframe_as_for_its_file(pandas, tmp_path):
    frame = pandas.DataFrame({"time_h": HOURS, "our [g/h]": np.exp(0.3 * HOURS), "weight [kg]": 5})
    frame.to_csv(tmp_path / "log.csv", index=False)
    given, read = replay(frame, x0=0.5, out=tmp_path / "out"), replay(tmp_path / "log.csv", x0=0.5)
    np.testing.assert_array_equal(given.signals["estimator.mu"], read.signals["estimator.mu"])


def test_fit_takes_arrays():
    data = {"time_h": HOURS[:11], "w": 7 + 0.001 * (-1) ** np.arange(11), "feed": np.zeros(11)}

    assert fit("fedbatch", data, ["w0"]).parameters["w0"].value == pytest.approx(7, rel=0.01)


def test_data_in_memory_has_no_sheets():
    with pytest.raises(InputError, match="no sheets"):
        open_table({"time_h": [0, 1], "x": [1, 2]}, TableOptions(sheet="a"))
