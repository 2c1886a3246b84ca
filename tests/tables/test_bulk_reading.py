"""Reading in bulk gives what reading row by row and cell by cell gives."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from fermloop.core.errors import InputError
from fermloop.tables import grid, layout, numbers

ODD_CELLS = [
    *("", "NaN", "Bad", "-9999", "1e99", "1,234", "1.234", "0,5", "0.5", "12 g", "1 500", "2.5-"),
    *(" 7 ", "１５", "1_000", "0x10", "inf", "+3", ".5", "1.234e2", '"a\nb"', '"3;4'),
]
ODD_ROWS = ["", ";;", "# 1;2;3", "fed", "a;b;c", "min;g;g", "Total;1;2", "1;2", "1;2;3;4", "{head}"]


def random_log(seed):
    rng = random.Random(seed)
    head, mark = "time [h];a [kg];b", rng.choice(".,")
    form = rng.choice(["{:.0f}", "{:.2f}", "{:.3f}", "{:.4e}"]).format
    rows = [
        [str(n), *(form(rng.uniform(-20, 200)).replace(".", mark) for _ in "ab")] for n in range(90)
    ]
    for _ in range(rng.randrange(4)):
        rng.choice(rows)[rng.randrange(3)] = rng.choice(ODD_CELLS)
    lines = [";".join(row) for row in rows]
    for _ in range(rng.randrange(3)):
        lines[rng.randrange(90)] = rng.choice(ODD_ROWS).format(head=head)
    return "\n".join([head, *lines]) + rng.choice(["", "\n"])


def outcome(read, text):
    try:
        table = read(text)
        values = [table.series(name).values.tolist() for name in "ab"]
    except InputError as error:
        return str(error)
    return repr((table.hours.tolist(), table.lines.tolist(), values, table.notes))


def test_both_paths_give_the_same_numbers_notes_and_refusals(read, monkeypatch):
    logs = [random_log(seed) for seed in range(120)]
    kept, join = [], layout.join_rows
    monkeypatch.setattr(layout, "_SAMPLE_ROWS", 10)
    monkeypatch.setattr(layout, "join_rows", lambda r, b, w: kept.append(len(b)) or join(r, b, w))
    monkeypatch.setattr(grid, "_find_separator", lambda text: ";")
    monkeypatch.setattr(grid, "BLOCK_ROWS", 8)
    monkeypatch.setattr(numbers, "_CHUNK", 32)
    in_bulk = [outcome(read, text) for text in logs]
    assert sum(map(bool, kept)) > 50
    monkeypatch.setattr(grid, "BLOCK_ROWS", 1000)
    monkeypatch.setattr(
        numbers, "_read_plain", lambda cells: (np.full(len(cells), np.nan), np.arange(len(cells)))
    )
    assert in_bulk == [outcome(read, text) for text in logs]


@pytest.mark.parametrize("day", [datetime(2025, 3, 29, 20), datetime(2025, 10, 25, 20)])
@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%f%z"])
def test_timestamps_grouped_by_the_hour_keep_their_times(read, day, form):
    seconds = np.cumsum(np.random.default_rng(1).integers(1, 400_000, 200)) / 1000
    moments = [day.replace(tzinfo=UTC) + timedelta(seconds=s) for s in seconds]
    rows = "".join(f"{m.astimezone(ZoneInfo('Europe/Berlin')):{form}};1\n" for m in moments)
    table = read("Timestamp;x\n" + rows, time_zone="Europe/Berlin")
    assert table.origin == moments[0]
    assert table.hours * 3600 == pytest.approx(seconds - seconds[0], abs=1e-6)
