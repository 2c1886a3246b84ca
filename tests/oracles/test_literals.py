"""The independent values that stand as literals in `papers` and in other tests are right."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from fermloop.papers import galvanauskas, madu, prasad, rajinikanth, ritonja
from oracles import fedbatch, haldane, kefir, linear

NOISE = 0.07
"""The relative tolerance for a mean error that was computed with other random numbers."""


def assert_rounds_to(values, literals):
    """Each value gives its literal, when it is rounded to the literal's last digit."""
    for value, literal in zip(values, literals, strict=True):
        assert round(float(value), -Decimal(str(literal)).as_tuple().exponent) == literal, value


def test_the_oracles_import_nothing_from_fermloop():
    for path in set(Path(__file__).parent.glob("*.py")) - set(Path(__file__).parent.glob("test_*")):
        assert not re.search(r"^\s*(from|import) fermloop", path.read_text("utf-8"), re.M), path


def test_a_wrong_last_digit_is_found():
    with pytest.raises(AssertionError):
        assert_rounds_to([0.417], [0.41])


def test_fedbatch_in_open_loop():
    """As in tests/plant, tests/export and tests/controller."""
    warm, cool = (fedbatch.advance(fedbatch.START, 4, *held) for held in ((0.05, 37), (0.03, 32)))
    assert_rounds_to(warm, [3.0818376, 0.0038732, 34.987259, 5.2])
    assert_rounds_to(cool, [2.0666842, 0.0047807, 38.639284, 5.12])


def test_haldane_in_open_loop():
    """As in tests/plant, tests/analysis, tests/export and tests/studies."""
    assert_rounds_to(haldane.open_loop((0, 1), 10), [0, 3.850639])
    assert_rounds_to(haldane.open_loop((1, 1), 10), [1.512902, 0.192851])
    assert haldane.open_loop((0.75, 2), 300) == approx([0, 4], abs=5e-7)
    assert_rounds_to(haldane.fold(), [0.361263, 1.394466])
    # x, s, the two eigenvalues, and the static gain from dilution to x.
    literals = [
        (0.995103, 1.512243, -0.3, 0.169836, 5.8592),
        (1.530163, 0.174593, -2.262012, -0.3, -0.67646),
    ]
    for state, expected in zip(haldane.steady_states(), literals, strict=True):
        a, b = haldane.linearize(state)
        gain = -np.linalg.solve(a, b)[0]
        assert_rounds_to([*state, *sorted(np.linalg.eigvals(a)), gain], expected)


def test_prasad():
    for gains, _, literals in prasad.DESIGNS:
        kp, ti, td = gains["kp"], gains["ti"], gains.get("td", 0)
        found = linear.step_figures(-5.8644 / 5.888, 1 / 5.888, kp, kp / ti, kp * td, hours=20)
        assert_rounds_to([found[name] for name in ("iae", "ise", "itae", "overshoot")], literals)


def test_rajinikanth():
    tables = rajinikanth.UNSTABLE_DESIGNS, rajinikanth.STABLE_DESIGNS
    for state, designs in zip(haldane.steady_states(), tables, strict=True):
        a, b = haldane.linearize(state)
        pole = np.trace(a) + 0.3  # A zero cancels the other pole, at −0.3.
        for design in designs:
            found = linear.step_figures(b[0], pole, *design.gains, delay=0.1, filter=10, hours=100)
            assert_rounds_to([found[n] for n in ("abs_integral", "iae", "ise")], design.reference)
    iae = haldane.scheduled_iae(tables[0][0].gains, tables[1][-1].gains)
    assert_rounds_to([iae], [rajinikanth.REFERENCE_SCHEDULED_IAE])


def test_madu():
    plant = 5.89 / 5.86, 1 / 5.86
    margins = linear.margins(*plant, delay=1)
    assert_rounds_to(map(margins.get, madu.REFERENCE_MARGINS), madu.REFERENCE_MARGINS.values())
    for gains, _, overshoot in madu.DESIGNS:
        found = linear.step_figures(*plant, *gains, filter=10, hours=4)
        assert_rounds_to([found["overshoot"]], [overshoot])


def test_ritonja():
    for process, literals in ritonja.REFERENCE_IAE.items():
        assert_rounds_to([kefir.iae(process, law) for law in ("pid", "mrac")], literals)
    assert_rounds_to([kefir.nominal_co2(*kefir.KINETICS["kefir"])[25 * 60]], [0.00426])


def test_fedbatch_without_noise():
    """As in tests/controller/test_fedbatch.py."""
    pi, mfa = (fedbatch.closed_loop(law, variance=0) for law in ("gs-pi", "mfa"))
    x, _, p, w = pi.end
    assert_rounds_to([pi.mae, x, p, w], [0.00109, 15.58, 50.5, galvanauskas.REFERENCE_FINAL_WEIGHT])
    assert mfa.mae == approx(0.0020, abs=5e-5)
    peaks = pi.fault_peaks + mfa.fault_peaks
    assert_rounds_to([min(peaks), max(peaks)], [0.08, galvanauskas.REFERENCE_FAULT_PEAK])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "seconds", "variance", "mae"),
    [
        *[
            (law, seconds, 0.005, mae)
            for law, errors in galvanauskas.REFERENCE_MAE.items()
            for seconds, mae in zip((5, 15), errors, strict=True)
        ],
        # As in tests/controller/test_fedbatch.py.
        ("gs-pi", 1, 0.005, 0.0027),
        ("mfa", 1, 0.005, 0.0046),
        ("gs-pi", 5, 0.05, 0.016),
        ("mfa", 5, 0.05, 0.015),
        ("pid", 5, 0.005, 0.0055),
    ],
)
def test_fedbatch_with_noise(law, seconds, variance, mae):
    assert fedbatch.closed_loop(law, seconds, variance).mae == approx(mae, rel=NOISE)
