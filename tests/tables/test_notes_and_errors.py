"""What could be read in two ways is refused, and what is passed over is named."""

import math
import os
from pathlib import Path

import pytest

from fermloop.core.errors import InputError
from fermloop.tables import grid
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable

HEAD = "time [h],our [g/h]\n"
STACKED = "Reactor,time [h],x\nR1,0,1\nR1,1,2\nR2,0,3\nR2,1,4\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows of numbers"),
        ('"time","our","x"\n"1",0,5,\n"2",0.5,6,\n', "may be off by one"),
        ("0,1\n1,2\n", "no row of column names"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 9, "not a text file"),
        (b"\xd0\xcf\x11\xe0 and so on", r"old \(\.xls\)"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        ("time [h];our\n1;1.234\n2;2.345\n", r"log.csv:2: '1.234' in 'our' could be 1.234 or 1234"),
        ("time [h];our\n0,5;1.234\n1,5;987\n", "could be 1.234 or 1234.*--decimal"),
        ("time [h];our\n1;0,5\n2;0.7\n", r"log.csv:3: '0.7' .* point, but '0,5' has a comma"),
        (HEAD + "0,5,1,2\n1,5,1,3\n", "log.csv:2: has 4 cells.*semicolons"),
        (HEAD + "0,1 g/h\n1,2 kg\n", "log.csv:3: '2 kg' .* cannot be converted to g/h"),
        (HEAD + "0,1\n2,1\n1,1\n3,1\n", "log.csv:4: the time goes back, from 2 h to 1 h"),
        ('time [h],our,note\n0,1,"a\n1,2,b\n2,3,c"\n3,4,d\n', "log.csv:2: a quotation mark"),
        (HEAD + "0,1\n1,2\n2,3\n3,4\nage,weight\n5,6\n7,8\n", "log.csv:6: a second table"),
        (HEAD + "0,1\n1,2\nmin,mmol/h\n120,3\n", "log.csv:4: .* other column names or units"),
        ("time [h],our,our\n0,1,2\n1,2,3\n", "several columns match 'our'.*#2"),
        ("time [h],oxygen\n0,1\n1,2\n", "no column 'our'.*--column our=HEADER"),
        ("step,our\n0,1\n1,2\n", "no time column"),
        ("time,our\n0,1\n3600,2\n", "runs from 0 to 3600 and has no unit"),
        ("time [kg],our\n0,1\n1,2\n", "not a unit of time"),
        ("time [h],our [rpm]\n0,1\n1,2\n", "'rpm' cannot be converted to g/h"),
        ("time [h],our,w\n0,,1\n1,NA,2\n", "'our' has no values"),
        (STACKED, "several runs, by 'Reactor': R1, R2.*--where 'Reactor=R1'"),
        ("time [h],Pos,our\n0,1,5.5\n0,2,6.5\n1,1,5.6\n1,2,6.6\n", "several runs, by 'Pos'"),
        ("Vessel No.,time [h],our\nA,0,1\nB,0.1,2\nA,1,3\nB,1.1,4\n", "several runs"),
    ],
)
def test_it_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).series("our", unit="g/h")


@pytest.mark.parametrize(("decimal", "value"), [("point", 1.234), ("comma", 1234)])
def test_the_decimal_mark_can_be_named(read, decimal, value):
    table = read("time [h];our\n1;1.234\n2;2\n", decimal=decimal)
    assert table.series("our").values.tolist() == [value, 2]


@pytest.mark.parametrize("cell", ["inf", "#DIV/0!", "about 3", "<0.1", "-9999", "1e999", "10³"])
def test_what_is_no_reading_is_missing_and_named(read, cell):
    table = read(f"{HEAD}0,1\n1,{cell}\n2,3\n")
    assert table.series("our").values == pytest.approx([1, math.nan, 3], nan_ok=True)
    assert "is not a reading: taken as missing (line 3)" in table.notes[0]


def test_a_word_in_the_first_row_does_not_hide_that_row(read):
    table = read("time [h],our,w\n0,Bad,Bad\n1,2,5\n2,3,5\n")
    assert table.hours.tolist() == [0, 1, 2]


def test_a_repeated_time_is_named(read):
    assert read(HEAD + "0,1\n1,2\n1,3\n2,4\n").notes == [
        "a time repeats: every row counts (line 4)"
    ]


def test_units_above_the_names_count(read):
    table = read("Batch 4,\nmin,kg/h\ntime,our\n0,1\n60,2\n")
    assert (table.hours.tolist(), table.series("our", unit="g/h").values.tolist()) == (
        [0, 1],
        [1000, 2000],
    )
    assert table.notes == ["skipped text above the data (line 1)"]


@pytest.mark.parametrize(("end", "named"), [("1", True), ("1\n", False), ("15.3", False)])
def test_a_file_that_may_end_within_a_number_is_named(read, end, named):
    notes = read(f"{HEAD}0,15.1\n1,15.2\n2,{end}").notes
    assert any("check that it is whole (line 4)" in note for note in notes) == named


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time [h],our,time [h].1,w", "{}"),
        ("time [h],our,Time 2 [h],w", "{}"),
        ("our Time,our,w Time,w", "2025-03-14 0{}:00"),
    ],
)
@pytest.mark.parametrize("second", [1, 2])
def test_a_second_time_column_is_named_where_it_differs(read, header, form, second):
    rows = [f"{form.format(a)},1,{form.format(b)},5" for a, b in ((0, 0), (1, second))]
    notes = read("\n".join([header, *rows]), columns={"time": "#1"}).notes
    assert any("(#3) holds other times" in note for note in notes) == (second != 1)


def test_dead_channels_are_flagged(read):
    table = read("time [h];EO2;pH;ECO2;idle\n0;0;7;0,0E+00;\n1;-0;0,1;NA;\n2;0,00;7;0;\n")
    assert table.dead == ["EO2", "ECO2"]
    assert table.notes == ["dead channels, zero throughout: EO2, ECO2"]


def test_a_filter_and_a_window_choose_rows(read):
    assert read(STACKED.replace("R2", "R2. ", 1), where={"reactor": "r2"}).series(
        "x"
    ).values.tolist() == [
        3,
        4,
    ]
    assert read(STACKED, where={"Reactor": ["R1", "R2"]}).series("x").values.tolist() == [
        1,
        3,
        2,
        4,
    ]
    assert read(STACKED, where={"Reactor": "R1"}, start="30 min").series("x").values.tolist() == [2]
    assert read(HEAD + "-1,1\n-0.5,2\n0,3\n1,4\n", start="-0.5 h", end="0 h").hours.tolist() == [
        -0.5,
        0,
    ]
    with pytest.raises(InputError, match="no row has 'R3'"):
        read(STACKED, where={"Reactor": "R3"})
    with pytest.raises(InputError, match="no rows in the window: it runs from 0 h to 1 h"):
        read(STACKED, where={"Reactor": "R1"}, start="2 h")


def test_replicates_are_averaged_in_one_unit(read):
    text = "time [h],CDW_1 [g/L],CDW_2 [mg/L],c[1]\n0,1,3000,7\n1,,4000,8\n"
    assert read(text, columns={"x": "CDW_*"}).series("x").values.tolist() == [2, 4]
    assert read(text, columns={"x": "#2"}, units={"x": "kg/L"}).series("x", unit="g/L")[2][0] == 1e3
    header, unit, values = read(text).series("c[1]")
    assert (header, unit, values.tolist()) == ("c[1]", "", [7, 8])


def test_an_assumed_unit_is_named(read):
    table = read("time,our\n0,1\n1,2\n")
    table.series("our", unit="g/h")
    assert [note.partition(" (")[0] for note in table.notes] == [
        "'time' has no unit: taken as h",
        "'our' has no unit: taken as g/h",
    ]


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_BYTES", "larger than"), ("MAX_CELLS", "over")]
)
def test_a_file_over_the_limit_is_refused(read, monkeypatch, limit, message):
    monkeypatch.setattr(grid, limit, 30)
    with pytest.raises(InputError, match=f"{message} the limit"):
        read(HEAD + "0,1\n" * 20)


@pytest.mark.skipif("FERMLOOP_TEST_DATA" not in os.environ, reason="needs FERMLOOP_TEST_DATA")
def test_real_exports():
    """The expected values were read off the files in a text editor."""
    folder = Path(os.environ["FERMLOOP_TEST_DATA"])
    online = DataTable(folder / "mfcs_yeast_F8_online.csv")
    assert (len(online.hours), online.hours[-1]) == (589, 49)
    assert {"EO2", "ECO2"} <= set(online.dead) and "pO2" not in online.dead
    assert online.series("TEMP", unit="degC").values[:2].tolist() == [23.205, 28.28625]
    offline = DataTable(folder / "yeast_F8_offline.csv")
    assert offline.series("cX").values[-1] == 39.96666667
    assert offline.hours_on(online)[1] * 3600 == pytest.approx(7 * 60 + 44)
    options = TableOptions(where={"Reactor/Plate/Flask Number": "R05"}, columns={"x": "CDW_*"})
    ambr = DataTable(folder / "ecoli_scaledown_offline.csv", options)
    assert ambr.series("x", unit="g/L").values[2] == pytest.approx(25)


def test_a_missing_column_names_the_flag_that_maps_one(read):
    with pytest.raises(InputError) as refused:
        read("time [h],our\n0,1\n1,2\n").series("weight")
    assert refused.value.hint.endswith("Name it with --column weight=HEADER.")
