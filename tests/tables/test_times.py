from datetime import datetime, timedelta

import pytest

from fermloop.core.errors import InputError
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable

START = datetime(2025, 1, 12, 23, 30)
HOURS = [0, 0.5, 1, 12.75, 25]
MOMENTS = [START + timedelta(hours=hours) for hours in HOURS]


def table_of(cells, header="Timestamp"):
    return f"{header};x\n" + "".join(f"{cell};{n}.5\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%dT%H:%M+05:30",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d.%m.%y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%d.%m.%Y;%H:%M",
    ],
)
def test_every_date_form_gives_the_same_hours(read, form):
    header = "Date;Time" if ";" in form else "Timestamp"
    table = read(table_of([moment.strftime(form) for moment in MOMENTS], header))
    assert table.hours == pytest.approx(HOURS)
    assert table.origin.replace(tzinfo=None) == START


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Age (min)", [h * 60 for h in HOURS]),
        ("seconds", [h * 3600 for h in HOURS]),
        ("Elapsed", ["0:00:00", "0:30:00", "1:00:00", "12:45:00", "25:00:00"]),
        ("Elapsed", ["0:00:00", "0:30:00", "1:00:00", "12:45:00", "1.01:00:00"]),
        ("Elapsed", ["0d 0:00", "0 days 00:30:00", "1:00:00", "12:45:00", "1 days 01:00:00"]),
        ("time [hh:mm]", ["0:00", "0:30", "1:00", "12:45", "25:00"]),
        ("timestamp", [1736724600 + h * 3600 for h in HOURS]),
        ("timestamp", [1736724600000 + h * 3600000 for h in HOURS]),
        ("time [d]", [45669.5 + h / 24 for h in HOURS]),
    ],
)
def test_other_counts_of_time(read, header, cells):
    assert read(table_of(cells, header)).hours == pytest.approx(HOURS)


def test_days_and_months_that_could_be_swapped_need_a_word(read):
    text = table_of(["01/02/2025 12:00", "02/02/2025 12:00"])
    with pytest.raises(InputError, match="day-first or month-first"):
        read(text)
    assert read(text, dates="day-first").hours.tolist() == [0, 24]
    assert read(text, dates="month-first").hours.tolist() == [0, 31 * 24]


def test_within_one_day_the_order_matters_only_for_the_calendar(read):
    table = read(table_of(["01/02/2025 12:00", "01/02/2025 15:00"]))
    assert (table.hours.tolist(), table.origin) == ([0, 3], None)


@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("30.03.2025", ["01:00", "01:20", "01:40", "03:00", "03:20", "03:40"]),
        ("26.10.2025", ["02:00", "02:20", "02:40", "02:00", "02:20", "02:40"]),
    ],
)
def test_summer_time_is_neither_a_gap_nor_a_step_back(read, day, clocks):
    text = table_of([f"{day} {clock}" for clock in clocks])
    with pytest.raises(InputError, match=r"log.csv:5: the clock jumps.*--time-zone"):
        read(text)
    assert read(text, time_zone="Europe/Berlin").hours == pytest.approx([n / 3 for n in range(6)])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["10:30", "11:30"], "hours and minutes, or minutes and seconds"),
        (["23:00:00", "23:30:00", "00:00:00", "00:30:00"], "add the date"),
        (["13/01/2025 10:00", "01/14/2025 10:00"], "not a date in the form of the others"),
        (["2025-01-01T10:00Z", "2025-01-01T11:00"], "UTC offset"),
        (["45669.5", "45669.6"], "has no unit"),
    ],
)
def test_doubtful_times_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(table_of(cells))


def test_a_window_takes_timestamps(read):
    table = read(table_of(MOMENTS), start="2025-01-13 00:00", end="13.01.2025 12:15")
    assert table.hours.tolist() == [0.5, 1, 12.75]


def test_two_files_line_up_by_the_calendar(read, tmp_path):
    log = read("Clock;Age [h];x\n12.01.2025 22:30;-1;1\n13.01.2025 00:30;1;2\n")
    (tmp_path / "samples.csv").write_text(table_of(MOMENTS[1:]))
    assert DataTable(tmp_path / "samples.csv").hours_on(log) == pytest.approx(HOURS[1:])
    zoned = DataTable(tmp_path / "samples.csv", TableOptions(time_zone="UTC"))
    with pytest.raises(InputError, match="with and without a UTC offset"):
        zoned.hours_on(log)
