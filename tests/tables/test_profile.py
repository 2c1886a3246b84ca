import pytest

from fermloop.api import InputError, run
from fermloop.core.ticks import HOUR, MINUTE
from fermloop.tables import profile, read_profile


@pytest.fixture
def points(tmp_path):
    def read(text, time=None, column=None, time_unit=None):
        (tmp_path / "p.csv").write_text(text)
        return read_profile(tmp_path / "p.csv", time=time, column=column, time_unit=time_unit)

    return read


def test_the_columns_are_found_or_named(points):
    assert points("note;mu;t [min]\na;0,5;0\nb;0,3;90\n") == [(0, 0.5), (90 * MINUTE, 0.3)]
    named = points("n,a,b\n0,1,2\n1,3,\n2,4,5\n", time="n", column="b", time_unit="h")
    assert named == [(0, 2), (2 * HOUR, 5)]


def test_a_repeated_time_is_a_step(points):
    assert points("time_h,mu\n0,1\n1,1\n1,2\n") == [(0, 1), (HOUR - 1, 1), (HOUR, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,mu\n0,1\n1,2\n", "has no unit. Add 'time_unit: h'"),
        ("time_h,a,b\n0,1,2\n1,2,3\n", "'a', 'b'. Name it with 'column: HEADER'"),
        ("time_h,mu\n0,1\n1,o.5\n2,3\n", "p.csv:3: 'o.5' in 'mu' is not a reading"),
        ("time_h,mu\n0,1\n,2\n2,3\n", "p.csv:3: a row has no time"),
        ("time_h,mu\n0,1\n1,\n2,3\n", "p.csv:3: the row has no value"),
        ("time_h,mu\n0,1\n1,1\n2,1\nl0,o.5\n", "p.csv:5: a row has no numbers"),
        ("time_h,mu\n-1,1\n1,2\n", "below zero"),
        ("time_h,mu\n0,1\n1,1\n1,2\n1,3\n", "the time repeats"),
        ("time_h,mu\n0,1\n1,2\n2,3\n3,4\n", "4 points, over the limit of 3"),
    ],
)
def test_a_setpoint_is_never_guessed(points, monkeypatch, text, message):
    monkeypatch.setattr(profile, "MAX_POINTS", 3)
    with pytest.raises(InputError, match=message):
        points(text)


def test_a_run_follows_a_profile_saved_by_a_spreadsheet(tmp_path):
    (tmp_path / "p.txt").write_bytes("Zeit [min]\tµ\r\n0\t0,5\r\n1\t0,2\r\n".encode("utf-16"))
    result = run("fedbatch", set={"duration": "1 min", "setpoint": {"file": tmp_path / "p.txt"}})
    assert result["setpoint"] == pytest.approx([0.5 - 0.025 * step for step in range(13)])
