"""One table, saved in many ways, gives the same numbers."""

import codecs
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fermloop.core.errors import InputError
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable

HOURS, OUR, TEMPERATURE = [0, 0.5, 1.25, 2], [0.0833, 1.234, -2.5, 1500], [37, 37.5, 36, 32]
HEADER = "time [h],our [g/h],temp [°C]\n"
BODY = "0,0.0833,37\n0.5,1.234,37.5\n1.25,-2.5,36\n2,1500,32\n"
CLEAN = HEADER + BODY
SEMICOLONS = CLEAN.replace(",", ";")
GERMAN = SEMICOLONS.replace(".", ",")

FORMS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": GERMAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "semicolons and points": SEMICOLONS,
    "decimal commas": GERMAN.replace("0,0833", "8,33E-02"),
    "thousands points": GERMAN.replace("1500", "1.500,0"),
    "thousands spaces": GERMAN.replace("1500", "1\u202f500"),
    "thousands commas": CLEAN.replace("1500", '"1,500.0"'),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Batch 17, reactor 2\n\n" + CLEAN,
    "export details": "Operator,Kim\nExported,2025-03-14 09:30\nVolume,5\n\n" + CLEAN,
    "a small table above": "Start,End,Size\n1,2,5\n\n" + CLEAN,
    "group names above": "Process,Off-gas,Jacket\n" + CLEAN,
    "a number among the groups": "Run,7,Jacket\n" + CLEAN,
    "comments": "# made by a script\n# " + CLEAN.replace("1.25", "# 9,9,9\n1.25"),
    "unit row": "time,our,temp\nh,g/h,°C\n" + BODY,
    "name, kind and unit rows": "time,our,temp\n,Value,Value\n(h),(g/h),(°C)\n" + BODY,
    "unit row with a 1": "time,our,temp,n\nh,g/h,°C,1\n" + BODY.replace("\n", ",4\n"),
    "units as endings": "time_h,our_g_per_h,temp_degC\n" + BODY,
    "units after slashes": "Time / h,OUR / g h⁻¹,Temp / °C\n" + BODY,
    "units in cells": "time,our,temp\n" + BODY.replace(",", " h,", 1).replace("37\n", "37 °C\n"),
    "full-width forms": CLEAN.replace("[h]", "（h）").replace("1500", "１５００"),
    "minus sign": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-2.5", "2.5-"),
    "brackets for minus": CLEAN.replace("-2.5", "(2.5)"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n   \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "header repeated": CLEAN.replace("1.25", HEADER + "1.25"),
    "a remark between rows": CLEAN.replace("1.25", "antifoam added\n1.25"),
    "totals": CLEAN + "Total,1498.8,142.5\n",
    "totals beside a label": "id," + CLEAN.replace("\n", "\na,", 4) + "Total,3.75,1498.8,142.5\n",
    "free text": HEADER[:-1] + ",note\n" + BODY.replace("\n", ',"fed; then, 2\nmore"\n'),
    "cut last row": CLEAN + "2.5,17",
    "newest first": HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
}


def assert_is_the_table(table):
    assert table.hours == pytest.approx(HOURS)
    assert table.series("our", unit="g/h").values == pytest.approx(OUR)
    assert table.series("temp", unit="degC").values == pytest.approx(TEMPERATURE)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(read, form):
    table = read(FORMS[form])
    assert_is_the_table(table)
    assert form == "units in cells" or not any("no unit" in note for note in table.notes)


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("title", "skipped text above the data (line 1)"),
        ("totals beside a label", "skipped totals (line 6)"),
        ("cut last row", "the last row is cut short: skipped (line 6)"),
        ("a remark between rows", "a row has no numbers: skipped (line 4)"),
        ("header repeated", "skipped repeated headers (line 4)"),
    ],
)
def test_it_says_what_it_skipped(read, form, note):
    assert read(FORMS[form]).notes == [note]


def test_a_clean_file_gets_no_note(read):
    assert read(CLEAN).notes == []


@given(
    st.lists(st.floats(-1e9, 1e9).filter(lambda v: not -1e6 < v < -998), min_size=2, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_come_back_exactly(tmp_path_factory, values, marks, encoding):
    rows = "".join(f"{time + 0.5}|{value!r}\n" for time, value in enumerate(values))
    path = tmp_path_factory.mktemp("table") / "t.csv"
    path.write_text(f"t [h]|µ\n{rows}".replace(".", marks[1]).replace("|", marks[0]), encoding)
    assert DataTable(path).series("μ").values.tolist() == values


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def sheet_rows(times, header="time [h]"):
    rows = zip(times, OUR, TEMPERATURE, strict=True)
    return [["Batch 17"], [], [header, "our [g/h]", "temp [°C]"], *rows]


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        [str(hours).replace(".", ",") for hours in HOURS],
        [datetime(2025, 1, 2, 23) + timedelta(hours=hours) for hours in HOURS],
        [timedelta(hours=hours) for hours in HOURS],
        [time(0), time(0, 30), time(1, 15), time(2)],
    ],
    ids=["numbers", "text", "timestamps", "durations", "times of day"],
)
def test_a_workbook_gives_the_same_numbers(tmp_path, times):
    workbook(tmp_path / "log.dat", Notes=[["Read me"]], Log=sheet_rows(times))
    assert_is_the_table(DataTable(tmp_path / "log.dat"))


def test_two_sheets_with_tables_need_a_choice(tmp_path):
    path = tmp_path / "log.xlsx"
    workbook(path, Old=sheet_rows([5, 6, 7, 8]), New=sheet_rows(HOURS))
    with pytest.raises(InputError, match=r"several sheets: Old, New.*--sheet"):
        DataTable(path)
    with pytest.raises(InputError, match="Did you mean 'New'"):
        DataTable(path, TableOptions(sheet="new"))
    assert_is_the_table(DataTable(path, TableOptions(sheet="New")))


def test_a_percentage_cell_is_read_as_it_is_shown(tmp_path):
    path = tmp_path / "log.xlsx"
    book = workbook(path, Log=[["time [h]", "pO2 [%]"], [0, 0.3], [1, 0.425]])
    for cell in ("B2", "B3"):
        book["Log"][cell].number_format = "0.0%"
    book.save(path)
    assert DataTable(path).series("pO2", unit="%").values == pytest.approx([30, 42.5])
