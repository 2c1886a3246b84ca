"""Files in the shape of devices' exports, and what such files must not be mistaken for."""

import json
from math import isnan, nan

import pytest

from fermloop.core.errors import InputError
from fermloop.tables.mapping import save_mapping
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable

SECTIONS = """\
"[Info]"
"Product";"Build"
"Logger";7

"[TrackData1]"
"Timestamp";"Duration";"A.V [mL]";"A.OfflineOD []"
2024-05-06 08:00:00;0;800;0.5
2024-05-06 14:00:00;.25;"";""
2024-05-06 20:00:00;.5;820;4.5

"[TrackData2]"
"Timestamp";"Duration";"B.V [mL]"
2024-05-06 08:00:00;0;700
2024-05-06 14:00:00;.25;710

"[Events]"
"No";"Timestamp";"Text";"Level"
1;2024-05-06 08:00:00;"The run has been started";2
2;2024-05-06 09:00:00;"The pump has been primed";2
"""


def column(table, name, **how):
    return pytest.approx(table.series(name, **how).values.tolist(), nan_ok=True)


@pytest.mark.parametrize(
    ("header", "cells", "units"),
    [
        ("w [kg]", ["2", "1500 g", "3"], {}),
        ("w", ["2", "1500 g", "3"], {"w": "kg"}),
        ("w [g]", ["2 kg", "1500", "3kg"], {}),
        ("w [kg]", ["2000 g", "1500 g", "3 kg"], {}),
        ("w [kg]", ["2", "1200 mL", "3"], {}),
        ("w [kg]", ["2000 g", "1500 g", "3000 g"], {}),
    ],
)
def test_a_unit_in_a_cell_belongs_to_that_cell(read, header, cells, units):
    rows = zip(["0", "30 min", "1"], cells, strict=True)
    table = read(f"time [h],{header}\n" + "".join(f"{t},{w}\n" for t, w in rows), units=units)
    assert table.hours.tolist() == [0, 0.5, 1]
    assert column(table, "w", unit="kg", density=1.25) == [2, 1.5, 3]


@pytest.mark.parametrize("text", ["time,w\n0,1\n30 min,2\n1,3\n", "time_h,w\n0,1\n1,900 g\n2,3\n"])
def test_bare_numbers_do_not_borrow_a_cells_unit(read, text):
    with pytest.raises(InputError, match=r"log.csv:3: .* not all other cells"):
        read(text).series("w", unit="kg")


@pytest.mark.parametrize("unit", ["mmol/L/h", "furlongs"])
def test_no_hint_offers_to_relabel_numbers(read, unit):
    with pytest.raises(InputError) as refused:
        read(f"time [h],our [{unit}]\n0,1\n1,2\n").series("our", unit="g/h")
    assert "=g/h" not in refused.value.hint
    assert ("--unit" in refused.value.hint) == (unit == "furlongs")


@pytest.mark.parametrize("head", ["time_h,Batch_age,x\nh,h,g\n", "time [h],induced [h],x\n"])
def test_the_column_called_time_wins_and_the_other_is_named(read, head):
    table = read(head + "0,0,1\n1,3,2\n2,9,3\n")
    assert table.hours.tolist() == [0, 1, 2]
    assert "(#2) holds other times" in table.notes[0]


@pytest.mark.parametrize("head", ["t,Age [h],x\n", "t [h],Age [h],x\n", "hours,Age,x\n"])
def test_between_other_time_columns_the_user_chooses(read, head):
    text = head + "0,0,1\n1,3,2\n2,9,3\n"
    with pytest.raises(InputError, match=r"several time columns.*--column time="):
        read(text)
    assert read(text, columns={"time": "#2"}).hours.tolist() == [0, 3, 9]


def in_turn(labels, levels, step=0.1, pause=0.0):
    rows = [
        f"{label};{(n * len(labels) + i) * step + n * pause:.4f};{level + n / 2:.2f}\n"
        for n in range(4)
        for i, (label, level) in enumerate(zip(labels, levels, strict=True))
    ]
    return "Pos;time [h];x\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (in_turn(["C1", "C2"], [5, 5]), "C1"),
        (in_turn(["left", "right"], [5, 50]), "left"),
        (in_turn([1, 2, 3], [5, 50, 20]), "1"),
        (in_turn([1, 2, 3], [5, 5, 5], step=0.001, pause=1), "1"),
    ],
)
def test_runs_that_are_read_in_turn_are_noticed(read, text, label):
    with pytest.raises(InputError, match=f"several runs, by 'Pos'.*'Pos={label}'"):
        read(text)
    assert column(read(text, where={"Pos": label}), "x") == [5, 5.5, 6, 6.5]


def test_an_analyser_that_dwells_on_each_reactor_is_noticed(read):
    with pytest.raises(InputError, match="several runs"):
        read(in_turn(["F1", "F1", "F2", "F2"], [5, 5, 9, 9]))
    assert "cycles through 1, 2" in read(in_turn([1, 1, 2, 2], [5, 5, 50, 50])).notes[0]


@pytest.mark.parametrize(
    ("labels", "levels"),
    [([0, 1], [5, 50]), (["Kim", "Lee"], [5, 5.25]), ([1, 2, 3], [5, 5.1, 5.3])],
)
def test_a_switch_a_shift_or_a_counter_is_not_a_run(read, labels, levels):
    assert read(in_turn(labels, levels)).notes == []


def test_a_section_is_chosen_by_its_title_or_by_a_column(read):
    with pytest.raises(InputError, match=r"several sections: TrackData1, TrackData2\. .*--section"):
        read(SECTIONS)
    with pytest.raises(InputError, match="has no section 'Data'"):
        read(SECTIONS, section="Data")
    table = read(SECTIONS, columns={"v": "B.V"})
    assert (table.hours.tolist(), table.lines.tolist()) == ([0, 6], [13, 14])
    assert column(table, "v", unit="L") == [0.7, 0.71]
    table = read(SECTIONS, section="trackdata1")
    assert column(table, "A.V") == [800, 800, 820]
    assert column(table, "A.OfflineOD") == [0.5, nan, 4.5]


def test_a_faulty_section_is_not_passed_over(read):
    with pytest.raises(InputError, match="several sections"):
        read(SECTIONS.replace(";710", ";710;5"))


def test_a_long_preamble_and_rows_of_another_type(read):
    settings = "".join(f"== filter ==\n[gain_{n}] {n}\n" for n in range(300))
    rows = "M;1;60;2.5\nP;1;70;;8.1;9\nM;2;120;3.5\nP;2;130;;8.2;9\nM;3;180;4.5\n"
    text = f"{settings}===data===\nType;Cycle;Time;Amp\n{rows}===end===\n[end] 2024-05-06, 10:00\n"
    table = read(text, units={"time": "s"})
    assert column(table, "Amp") == [2.5, 3.5, 4.5]
    assert "type P have more cells than the header: skipped (lines 604, 606)" in table.notes[1]


@pytest.mark.parametrize(
    "between", ["--- feed on ---\n", "[paused]\nfoam in the filter\n", "[Day 2]\ntime [h];x\n"]
)
def test_a_remark_does_not_cut_a_table_short(read, between):
    table = read(f"[Day 1]\ntime [h];x\n0;1\n1;2\n{between}2;3\n3;4\n")
    assert table.hours.tolist() == [0, 1, 2, 3]


def test_an_empty_cell_too_many_in_every_row(read):
    table = read("time [h];CO2 [Vol.%];p [bar]\n0;0.5;;1.01\n1;0.7;;1.02\n")
    assert column(table, "CO2", unit="1") == [0.005, 0.007]
    assert column(table, "p", unit="mbar") == [1010, 1020]
    assert "(#3) too many" in table.notes[0]
    with pytest.raises(InputError, match="has 5 cells"):  # Either empty cell could be 'b'.
        read("time [h];a;b;c\n0;;5;;1\n1;;6;;2\n")


def log(minutes=range(30), **written):
    """Each column holds its row's number in the given rows, and is empty in the others."""
    rows = (
        ",".join([str(time), *(str(n) if n in at else "" for at in written.values())])
        for n, time in enumerate(minutes)
    )
    return "\n".join([",".join(["time [min]", *written]), *rows, ""])


CHANGES = {"a": [0, 1, 5, 6, 12, 20], "b": [0, 3, 4, 9, 17, 18]}
HELD = [0] + [1] * 4 + [5] + [6] * 6 + [12] * 8 + [20] * 10


def test_a_log_written_on_change_is_filled_forward(read):
    text = log(**CHANGES, setpoint=[0], CDW=[0, 15], glucose=[7, 22])
    table = read(text)
    assert column(table, "a") == HELD
    assert column(table, "setpoint") == [0] * 30
    assert "written on change" in table.notes[0] and "except in CDW, glucose" in table.notes[0]
    assert column(read(text, start="8 min"), "a") == HELD[8:]
    as_written = [n if n in CHANGES["a"] else nan for n in range(30)]
    assert column(table, "a", sparse=True) == as_written
    assert column(read(text, fill="none"), "a") == as_written


def test_no_value_is_held_over_a_gap_or_a_bad_reading(read):
    table = read(log([*range(8), *range(500, 522)], **CHANGES).replace("\n517,,", "\n517,NaN,"))
    assert column(table, "a") == HELD[:8] + [nan] * 4 + HELD[12:25] + [nan] * 5
    assert "has a gap" in table.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        log(range(0, 1800, 60), **CHANGES),
        log(a=range(0, 30, 5), b=range(0, 30, 3)),
        log(a=CHANGES["a"], b=CHANGES["a"]),
        log(a=[0, 1, *range(20, 30)], b=[0, 1, *range(15, 30)]),
    ],
    ids=["samples", "slower sensors", "lost together", "one outage"],
)
def test_other_empty_cells_stay_missing(read, text):
    assert isnan(read(text).series("a").values[2])
    assert read(text, fill="forward").series("a").values[2] in (0, 1)


def test_table_lists_the_sections(cli, tmp_path):
    (tmp_path / "a.csv").write_text(SECTIONS)
    listed = cli("table", "a.csv", "--json").json["sections"]
    assert [(each["name"], each["line"]) for each in listed] == [
        ("TrackData1", 5),
        ("TrackData2", 11),
    ]


def test_a_mapping_is_saved_once_and_serves_later_runs(cli, tmp_path):
    first, later, saved = tmp_path / "1.csv", tmp_path / "2.csv", tmp_path / "lab.json"
    first.write_text("Clock;Scale;Probe\n0;5000;7\n60;5100;7\n")
    later.write_text("Clock;Probe;Scale;Other\n0;7;4000;1\n120;7;4200;2\n")
    flags = "--column time=Clock --unit time=min --column w=Scale --unit w=g --column ph=Probe"
    cli("table", first, *flags.split(), "--save-mapping", saved)
    assert json.loads(saved.read_text())["format"] == 1
    assert cli("table", later, "--mapping", saved, "--json").json["to_h"] == 2
    table = DataTable(later, TableOptions(mapping=saved))
    table.expect(["w"])
    assert column(table, "w", unit="kg") == [4, 4.2]
    # The saved unit relabels neither another column nor one that states its own.
    assert (
        DataTable(later, TableOptions(mapping=saved, columns={"w": "Other"})).series("w")[1] == ""
    )
    later.write_text("Clock;Scale [kg]\n0;4\n120;5\n")
    assert column(DataTable(later, TableOptions(mapping=saved)), "w", unit="kg") == [4, 5]
    with pytest.raises(InputError, match="exists, and is not a mapping"):
        save_mapping(TableOptions(), first)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time: Clock", "not a mapping in JSON"),
        ('{"format": 2}', "not a mapping of format 1"),
        ('{"format": 1, "colums": {}}', "Did you mean 'columns'"),
        ('{"format": 1, "units": {"w": 5}}', "'w' in 'units' must be text"),
        ('{"format": 1, "decimal": "dot"}', "not a decimal mark"),
    ],
)
def test_a_faulty_mapping_is_refused(read, tmp_path, text, message):
    (tmp_path / "lab.json").write_text(text)
    with pytest.raises(InputError, match=f"lab.json: .*{message}"):
        read("time_h,w\n0,1\n1,2\n", mapping=tmp_path / "lab.json")
