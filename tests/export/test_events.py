"""Events, tables and unknowns, against closed forms and scipy, through fermloop and plain fmpy."""

import math

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from sympy import Abs, Min, Mod, Piecewise, sin, sqrt

from fermloop.core.errors import RunError
from fermloop.core.ticks import HOUR
from fermloop.export.build import archives, write
from fermloop.export.ccode import model_header
from fermloop.export.layout import VariableLayout
from fermloop.export.model import Model
from fermloop.fmi.archive import CO_SIMULATION, MODEL_EXCHANGE, open_fmu
from fermloop.fmi.equations import Equations
from fermloop.fmi.simulation import simulate

HOURS = 5


def when(condition, value):
    return Piecewise((value, condition), (0, True))


def charge(ph, acid):
    """The charge balance of a weak acid and 0.05 mol/L of a strong base."""
    return 0.05 + 10**-ph - 10 ** (ph - 14) - acid / (1 + 10 ** (4.76 - ph))


def make_model():
    model = Model("events")
    t = model.time

    def state(name, start, rate, **options):
        symbol = model.state(name, start, **options)
        model.rate(symbol, rate(symbol) if callable(rate) and not hasattr(rate, "args") else rate)
        return symbol

    start = model.parameter("start", 1.1)
    state("pulse", 1, when((t >= start) & (t < start + 2 / 60), 6))
    state("periodic", 0, when(Mod(t, 0.75) < 0.01, 100))
    state("profile", 0, model.table(t, [2.1, 2.11, 2.12], [0, 100, 0]))
    state("lookup", 0, lambda y: model.table(y, [0, 1], [1, 2]))
    fine = model.parameter("fine", 0)
    state("narrow", 0, when(Abs(t - 3.3) < 0.02, fine) + when(sin(3 * t) > 0.999, fine))

    # Zero-order uptake, along the limit once the substrate is gone, and off it after 4 h.
    s = model.state("s", 1, low=0)
    supply = Piecewise((0.1, t < 4), (0.9, True))
    uptake = Piecewise((0.6, s > 0), (Min(0.6, supply), True))
    model.rate(s, supply - uptake)
    state("x", 0, uptake / 2)
    falling = state("falling", 1, -1)
    state("root", 0, when(falling > 0, sqrt(falling)))

    on = model.discrete("on", 0)
    level = state("level", 0.5, lambda y: 3 * on - y)
    model.when(level < 1, {on: 1})
    model.when(level > 2, {on: 0})

    v, c = state("v", 1, 0, low=0), state("c", 4, lambda y: -y / 2)
    bolus, sample = model.dose("bolus", "L"), model.dose("sample", "L")
    model.when(bolus, {v: v + bolus, c: (c * v + 10 * bolus) / (v + bolus)})
    model.when(sample, {v: v - sample})
    harvest = state("harvest", 1, lambda y: y)
    model.when(harvest >= 3, {harvest: harvest / 3})
    timed = state("timed", 1, lambda y: -y)
    model.when(t >= 2, {timed: timed + 1})

    acid = state("acid", 0.01, 0.02)
    low = model.parameter("offset", 0)
    ph = model.unknown("ph", lambda ph: charge(ph, acid) - low * t, low=0, high=14)
    state("exposure", 0, ph)
    state("drained", 1, -model.parameter("drain", 0), low=0)
    stiffness = model.parameter("stiffness", 0)
    state("follower", 0.5, lambda y: stiffness * (level - y))
    return model


def thermostat():
    hours, level, on = 0, 0.5, 1
    while hours < HOURS:

        def edge(_, y, on=on):
            return y[0] - (2 if on else 1)

        edge.terminal = True
        piece = solve_ivp(
            lambda _, y, on=on: 3 * on - y, (hours, HOURS), [level], events=edge, rtol=1e-12, atol=0
        )
        hours, level, on = piece.t[-1], piece.y[0, -1], on ^ piece.status
    return {"level": level, "on": on}


def ph_at(acid):
    return brentq(charge, 0, 14, (acid,), xtol=1e-14)


@pytest.fixture(scope="module")
def expected():
    exposure = solve_ivp(
        lambda t, _: [ph_at(0.01 + 0.02 * t)], (0, HOURS), [0], rtol=1e-10, atol=1e-12
    )
    return {
        "pulse": 1.2,
        "periodic": 7,
        "profile": 1,
        "lookup": 1 + 2 * (HOURS - math.log(2)),
        "s": 0.3,
        "x": (1 + 0.4 + 0.6) / 2,
        "root": 2 / 3,
        "harvest": math.exp(HOURS) / 3**4,
        "timed": math.exp(-HOURS) + math.exp(2 - HOURS),
        "ph": ph_at(0.11),
        "exposure": exposure.y[0, -1],
        **thermostat(),
    }


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    for fmi, content in archives(make_model(), [2, 3]).items():
        write(folder / f"{fmi}.fmu", content)
    return {fmi: folder / f"{fmi}.fmu" for fmi in (2, 3)}


@pytest.fixture(params=[2, 3])
def path(paths, request):
    return paths[request.param]


@pytest.fixture
def start(path):
    started = []

    def begin(names, interface=CO_SIMULATION, **values):
        started.append(simulate(open_fmu(path), values, [], names, interface=interface))
        return started[-1]

    yield begin
    for simulation in started:
        simulation.close()


def test_it_passes_the_validator(path):
    assert validate_fmu(str(path)) == []


@pytest.mark.parametrize("steps", [1, 10])
@pytest.mark.parametrize(
    ("interface", "stiffness", "error"),
    [(CO_SIMULATION, 0, 1e-6), (CO_SIMULATION, 1e7, 1e-6), (MODEL_EXCHANGE, 0, 1e-5)],
)
def test_through_fermloop(start, expected, interface, stiffness, error, steps):
    simulation = start(list(expected), interface, stiffness=stiffness)
    for step in range(1, steps + 1):
        end = simulation.step(step * HOURS * HOUR // steps, [])
    assert dict(zip(expected, end, strict=True)) == pytest.approx(expected, rel=error)


@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_through_plain_fmpy(path, expected, interface):
    doses = np.array(
        [(0, 0, 0), (3600, 0, 0), (3600, 1, 0), (7200, 1, 0), (7200, 1, 0.5), (18_000, 1, 0.5)],
        [("time", float), ("bolus", float), ("sample", float)],
    )
    options = {"output_interval": 1800, "relative_tolerance": 1e-9, "input": doses}
    end = fmpy.simulate_fmu(path, fmi_type=interface, stop_time=HOURS * 3600, **options)[-1]
    expected = expected | {"v": 1.5, "c": (4 * math.exp(-0.5) + 10) / 2 * math.exp(-2)}
    assert {name: end[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_a_condition_that_holds_briefly_within_a_long_step_is_found(start):
    crests = 3 * 2 * math.acos(0.999) / 3
    assert start(["narrow"], fine=1).step(HOURS * HOUR, []) == pytest.approx([0.04 + crests])


@pytest.mark.parametrize("interface", [CO_SIMULATION, MODEL_EXCHANGE])
def test_a_dose_acts_once_by_its_increase_and_cannot_take_more_than_there_is(start, interface):
    simulation = start(["v", "c"], interface)
    assert simulation.change({"bolus": 1}) == [2, 7]
    assert simulation.change({"bolus": 1}) == [2, 7]
    assert simulation.change({"bolus": 2, "sample": 0.5}) == [2.5, 8]
    with pytest.raises(RunError, match=r"'sample' would take v to -0\.5, outside its range"):
        simulation.change({"sample": 3.5})


def test_a_moved_time_event_is_found(start):
    simulation = start(["pulse"])
    simulation.step(HOUR, [])
    simulation.change({"start": 3})
    assert simulation.step(2 * HOUR, []) == [1]
    assert simulation.step(4 * HOUR, []) == pytest.approx([1.2], rel=1e-12)


def test_a_restored_state_goes_on_to_the_same_bits(start, expected):
    names = [*expected, "v", "c"]
    first = start(names)
    first.change({"bolus": 1})
    for tick in range(HOUR // 4, 4 * HOUR, HOUR // 4):
        first.step(tick, [])
        second = start(names)
        second.restore(first.save(), tick)
        assert second.step(tick + HOUR // 8, []) == first.step(tick + HOUR // 8, [])


def test_an_unknown_that_leaves_its_bounds_is_named(start):
    with pytest.raises(RunError, match="equation of ph has no solution between 0 and 14"):
        start(["ph"], offset=1).step(HOURS * HOUR, [])


def test_slopes_go_through_unknowns_and_tables(path):
    with Equations(open_fmu(path)) as equations:
        names = [state.name for state in equations.states]
        x = equations.start.copy()
        x[names.index("acid")], x[names.index("lookup")] = 0.08, 0.5
        a = equations.linearize(x).a
    slope = (ph_at(0.08 + 1e-7) - ph_at(0.08 - 1e-7)) / 2e-7
    assert a[names.index("exposure"), names.index("acid")] == pytest.approx(slope, rel=1e-6)
    assert a[names.index("lookup"), names.index("lookup")] == pytest.approx(1)


@pytest.mark.parametrize("logging", [False, True])
def test_a_state_that_is_drawn_on_at_its_limit_is_named_once_if_logging_is_on(
    path, logging, capsys
):
    options = {"start_values": {"drain": 1}, "output_interval": 1800, "debug_logging": logging}
    fmpy.simulate_fmu(path, stop_time=HOURS * 3600, **options)
    printed = capsys.readouterr().out
    assert printed.count("rests at") == printed.count("drained rests at its lower") == logging


def newton_steps(count):
    """The cube root of a state, by Newton steps that are written out."""
    model = Model("newton")
    x, k = model.state("x", 2), model.parameter("k", 1)
    root = x
    for step in range(count):
        root = model.local(f"root{step}", root - (root**3 - k * x) / (3 * root**2))
    model.output("y", root)
    model.rate(x, root)
    return model


@pytest.mark.slow
def test_long_chains_of_locals_are_shared(built, solve):
    sizes = [len(model_header(VariableLayout(newton_steps(count)))) for count in (12, 24)]
    assert sizes[1] < 2.2 * sizes[0]
    fmu = built(newton_steps(12))
    assert solve(fmu, 3)["y"] == pytest.approx(math.sqrt(2 ** (2 / 3) + 2))
    with Equations(fmu) as equations:
        assert equations.linearize([8]).a[0, 0] == pytest.approx(1 / 12)
