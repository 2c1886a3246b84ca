"""Several files of one run as one table."""

from math import nan

import pytest

from fermloop.core.errors import InputError
from fermloop.tables.combined import open_table
from fermloop.tables.options import TableOptions
from fermloop.tables.table import notes_of

LOG = "Clock;Age [h];V [L];p\n" + "".join(f"2024-05-06 1{h}:00;{h};{2 + h};1\n" for h in range(4))
GAS = "Date,Time [min],CO2 [%],p\n2024-05-06 10:30,0,1,1\n2024-05-06 11:30,60,2,2\n"


@pytest.fixture
def run(tmp_path):
    def read(gas=GAS, **options):
        (tmp_path / "log.csv").write_text(LOG)
        (tmp_path / "gas.dat").write_text(gas)
        return open_table([tmp_path / "log.csv", tmp_path / "gas.dat"], TableOptions(**options))

    return read


def test_the_files_line_up_by_their_timestamps(run):
    table = run(columns={"volume": "V"})
    assert table.hours.tolist() == [0, 0.5, 1, 1.5, 2, 3]
    assert table.series("volume", unit="mL").values == pytest.approx(2000 + 1000 * table.hours)
    assert table.series("co2").values == pytest.approx([nan, 1, 1.5, 2, nan, nan], nan_ok=True)
    sampled = table.series("co2", sparse=True).values
    assert sampled == pytest.approx([nan, 1, nan, 2, nan, nan], nan_ok=True)
    assert "gas.dat: lined up with log.csv by the timestamps" in notes_of(table)


def test_the_window_is_on_the_first_files_axis(run):
    table = run(start="1 h", end="2024-05-06 11:30")
    assert table.series("co2").values.tolist() == [1.5, 2]


def test_a_unit_of_time_does_not_relabel_another_files(run):
    table = run("t,CO2\n0,1\n30,2\n", units={"time": "min"})
    assert table.hours.tolist() == [0, 0.5, 1, 2, 3]
    assert "gas.dat: took its 0 h to be that of log.csv" in table.notes


def test_a_column_in_two_files_needs_the_files_name(run):
    with pytest.raises(InputError, match=r"several files have a column 'p'.*'p=log.csv:p'"):
        run().series("p")
    assert run(columns={"p": "gas.dat:p"}).series("p").values[2] == 1.5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gas": GAS.replace("05-06", "05-07")}, "runs from 24.5 h to 25.5 h, and log.csv from 0"),
        ({"where": {"Reactor": "R1"}}, "no file has a column 'Reactor'"),
        ({"section": "Data"}, "no file has a section"),
        ({"columns": {"co2": "XCO2"}}, "no file has a column 'XCO2'"),
    ],
)
def test_what_fits_no_file_is_refused(run, given, message):
    with pytest.raises(InputError, match=message):
        run(**given).series("co2")
