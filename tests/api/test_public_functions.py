"""What holds for every public function: its docstring, and its answer to a wrong type."""

import doctest
import inspect
import pickle
import re

import numpy as np
import pytest

from fermloop import api

NAMES = {name: getattr(api, name) for name in api.__all__}
FUNCTIONS = {name: found for name, found in NAMES.items() if inspect.isfunction(found)}
WITH_EXAMPLE = FUNCTIONS | {
    "Simulation": api.Simulation,
    "Result.plot": api.Result.plot,
    "Result.to_pandas": api.Result.to_pandas,
}
DOCUMENTED = WITH_EXAMPLE | {
    f"Simulation.{name}": getattr(api.Simulation, name) for name in ("step", "restore", "reset")
}
REQUIRED = {
    "actions": {"plant.feed": (0, 1)},
    "model": api.Model("empty"),
    "observations": ["setpoint"],
    "runs": [],
}
SLOW = {"optimize", "compare", "sweep", "fit"}


def parameters(function):
    return {n: p for n, p in inspect.signature(function).parameters.items() if n != "self"}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_docstring_names_each_parameter(name):
    arguments = inspect.getdoc(DOCUMENTED[name]).partition("Args:")[2].partition("\n\n")[0]
    named = re.findall(r"^    (\w+): ", arguments, re.MULTILINE)
    assert sorted(named) == sorted(parameters(DOCUMENTED[name]))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in WITH_EXAMPLE]
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(WITH_EXAMPLE[name])
    example = doctest.DocTestParser().get_doctest(text, NAMES | {"np": np}, name, None, 0)
    assert example.examples
    assert not doctest.DocTestRunner().run(example).failed


@pytest.mark.parametrize("name", [*FUNCTIONS, "Simulation"])
def test_each_parameter_refuses_a_wrong_type(name):
    wanted = parameters(NAMES[name])
    required = {n: REQUIRED.get(n, "x") for n, p in wanted.items() if p.default is p.empty}
    for parameter in wanted:
        with pytest.raises(api.InputError, match=f"^{parameter}: must be .*, not the object"):
            NAMES[name](**required | {parameter: object()})


@pytest.mark.parametrize(
    "arguments",
    [
        {"seeds": 2.5},
        {"seeds": True},
        {"seeds": "2"},
        {"overwrite": "no"},
        {"kpis": ["mae", 3]},
        {"controllers": [int]},
        {"set": {1: 2}},
        {"set": "duration=1 h"},
    ],
)
def test_near_misses_are_refused(arguments):
    with pytest.raises(api.InputError, match=f"^{next(iter(arguments))}: must be"):
        api.compare("fedbatch", **arguments)


def test_numpy_numbers_are_numbers():
    assert api.load_scenario("fedbatch", seed=np.int64(3)).seed == 3


def test_a_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(api.run)) is api.run
