import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fermloop.results.thinning import BUCKETS, Thinner, envelope, thin


def streamed(values, buckets, block):
    thinner, rows = Thinner(2, buckets), np.column_stack([np.arange(len(values)), values])
    for start in range(0, len(rows), block):
        thinner.add(rows[start : start + block])
    return thinner.line(1)


@given(
    st.lists(st.integers(-5, 5) | st.just(np.nan), min_size=1, max_size=300),
    st.integers(1, 9),
    st.integers(1, 70),
)
def test_each_stretch_keeps_its_extremes_and_gaps_however_the_rows_arrive(values, buckets, block):
    values = np.array(values, dtype=float)
    time, kept = streamed(values, buckets, block)
    np.testing.assert_array_equal(kept, values[time.astype(int)])
    np.testing.assert_array_equal([time, kept], streamed(values, buckets, len(values)))
    assert (time[0], time[-1]) == (0, len(values) - 1)
    assert (np.diff(time) > 0).all()
    assert len(time) <= 3 * buckets + 2
    size = next(2**power for power in range(10) if buckets * 2**power >= len(values))
    for start in range(0, len(values), size):
        whole, part = values[start : start + size], kept[(time >= start) & (time < start + size)]
        for extreme in (np.fmin, np.fmax):
            np.testing.assert_equal(extreme.reduce(part), extreme.reduce(whole))
        assert np.isnan(part).any() == np.isnan(whole).any()


def test_a_short_run_loses_no_row():
    values = np.random.default_rng(0).integers(0, 3, 2 * BUCKETS).astype(float)
    np.testing.assert_array_equal(streamed(values, BUCKETS, 1000)[1], values)


def test_one_row_in_a_million_still_shows():
    values = np.zeros(1_000_000)
    values[[123_457, 123_458, 700_001]] = 9, -4, np.nan
    time, kept = thin(np.arange(len(values)), values)
    assert len(time) <= 3 * BUCKETS
    assert list(time[kept != 0]) == [123_457, 123_458, 700_001]


def test_memory_does_not_grow_with_the_rows():
    def peak(blocks):
        tracemalloc.start()
        thinner = Thinner(2, 256)
        for _ in range(blocks):
            thinner.add(np.ones((2048, 2)))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(200) < 1.2 * peak(10)


def test_a_curve_that_turns_back_stays_whole():
    angle = np.linspace(0, 6, 20_000)
    np.testing.assert_array_equal(thin(np.cos(angle), np.sin(angle))[1], np.sin(angle))


def test_a_thinned_band_holds_the_whole_one():
    x, noise = np.arange(50_001), np.random.default_rng(1).normal(size=50_001)
    at, low, high = envelope(x, noise - 1, noise + 1)
    assert len(at) <= 2 * BUCKETS
    assert (np.interp(x, at, low) <= noise - 1).all()
    assert (np.interp(x, at, high) >= noise + 1).all()
