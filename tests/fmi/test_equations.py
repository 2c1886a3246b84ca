import numpy as np
import pytest

from fermloop.core.builtin import FMUS
from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR
from fermloop.fmi.archive import MODEL_EXCHANGE, open_fmu
from fermloop.fmi.equations import Equations


@pytest.mark.parametrize("folder", [FMUS, FMUS / "fmi2"], ids=["3", "2"])
@pytest.mark.parametrize(
    ("x", "poles", "gain"),
    [
        ((0.995103, 1.512243), (-0.3, 0.169836), 5.8592),
        ((1.530163, 0.174593), (-2.262012, -0.3), -0.67646),
    ],
)
def test_haldane_at_its_steady_states(folder, x, poles, gain):
    fmu = open_fmu(folder / "haldane.fmu")
    assert fmu.interfaces[MODEL_EXCHANGE].directional_derivatives
    with Equations(fmu) as equations:
        assert equations.rates(x) == pytest.approx([0, 0], abs=2e-6)
        assert equations.values(["mu"], x) == pytest.approx([0.3], abs=1e-6)
        a, b, c, d = equations.linearize(x, by=["dilution"], of=["x"])
    assert sorted(np.linalg.eigvals(a)) == pytest.approx(poles, rel=1e-5)
    assert (d - c @ np.linalg.solve(a, b)).item() == pytest.approx(gain, rel=1e-5)


def test_an_input_that_is_not_named_goes_back_to_its_start():
    with Equations(open_fmu("fedbatch"), {"feed": 0.1}) as equations:
        assert equations.rates(equations.start, {"feed": 0.3})[3] == pytest.approx(0.3)
        assert equations.rates(equations.start)[3] == pytest.approx(0.1)


def test_differences_agree_with_the_exact_slopes():
    with Equations(open_fmu("fedbatch"), {"feed": 0.1}) as equations:
        x, of = [2, 0.004, 10, 6], ["mu", "our"]
        exact = equations.linearize(x, by=["feed", "temperature"], of=of)
        rough = equations.linearize(x, by=["feed", "temperature", "m_ox"], of=of)
    for one, other in zip(exact, rough, strict=True):
        assert one == pytest.approx(other[:, : one.shape[1]], rel=1e-6, abs=1e-9)
    assert rough.d[1, 2] == pytest.approx(2 * 6)


def test_linear_shows_only_its_own_order_and_its_dead_time():
    values = {"numerator": [-5.89], "denominator": [5.86, -1], "delay": 1}
    with Equations(open_fmu("linear"), values) as equations:
        assert equations.dead_times == {"u": 1}
        a, b, c, d = equations.linearize(equations.start, by=["u"], of=["y"])
    assert (a.item(), (c @ b).item(), d.item()) == pytest.approx((1 / 5.86, -5.89 / 5.86, 0))


def test_another_tools_fmu_in_hours(fmu_factory, mixer):
    fmu = open_fmu(fmu_factory.tank(interface="ModelExchange"))
    with Equations(fmu, {"k": 3}, time_unit=HOUR) as equations:
        assert equations.rates([2], {"u": 1}) == pytest.approx([-5])
        a, b, c, d = equations.linearize([2], by=["u"], of=["bioreactor.c[1]"])
    assert [m.item() for m in (a, b, c, d)] == pytest.approx([-3, 1, 1, 0], rel=1e-6)
    with pytest.raises(InputError, match="Export it with Model Exchange"):
        Equations(open_fmu(mixer))
