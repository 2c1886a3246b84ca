"""A program that was written against the release finds every name, argument, flag and key."""

import json
import shutil
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ANY_NUMBER = -1
"""click's count for an argument that takes any number of values."""
COMMANDS = [
    "list",
    "check fedbatch",
    "run fedbatch --set duration=10min --out run",
    "compare haldane-unstable --set duration=1h --out compare",
    "analyze haldane-unstable --out analyze",
    "reproduce ritonja",
    "table run/signals.csv",
    "sweep haldane-unstable --set duration=1h --grid controller.kp=-5,-6 --out sweep",
    "tune haldane-unstable --set duration=1h --budget 24 --out tune",
    "replay data/log.csv --x0 0.5 --out replay",
    "fit haldane data/chemostats.csv --by reactor -p mu_max --out fit",
    "identify data/step.csv --column input=speed --column output=pO2 --out identify",
    "fmu inspect haldane",
]


def broken(old, new):
    """The facts of ``old`` that no longer hold. Additions are allowed, unless they are required."""

    def holds(key):
        if key.endswith(" requires"):
            return key in new and set(new[key]) <= set(old[key])
        if key.endswith(" values") and " argument " in key and new.get(key) == ANY_NUMBER:
            return True
        return key in new and new[key] == old[key]

    return [f"{key}: was {old[key]}, is {new.get(key, 'gone')}" for key in old if not holds(key)]


def key_paths(data, path=""):
    yield path
    if isinstance(data, dict):
        for key, value in data.items():
            yield from key_paths(value, f"{path}/{key}")
    elif isinstance(data, list):
        for value in data:
            yield from key_paths(value, f"{path}[]")


def test_the_release_sees_none_of_todays_modules(release, today):
    code = "import fermloop; print(*fermloop.__path__, sep='\\n')"
    for version, expected in ((release, True), (today, False)):
        paths = version.python("-c", code).splitlines()
        assert {Path(path).is_relative_to(release.folder) for path in paths} == {expected}


def test_names_arguments_and_flags(release, today):
    old, new = (json.loads(each.script("describe_interface.py")) for each in (release, today))
    assert {"Sample.room", "InputError.mend", "run(seed) default", "Result.kpis"} <= set(old)
    assert old["fermloop serve scheduler --port default"] == "4840"
    assert broken(old, new) == []


def test_each_kind_of_break_is_found():
    old = {"f(x) default": "1", "f requires": ["a"]}
    assert not broken(old, old | {"g": True, "f requires": []})
    assert broken(old, {"f requires": ["a"]})
    assert broken(old, old | {"f(x) default": "2"})
    assert broken(old, old | {"f requires": ["a", "b"]})


def test_keys_of_json_output(release, today, tmp_path_factory):
    def keys(version):
        folder = tmp_path_factory.mktemp("json")
        shutil.copytree(release.folder / "examples" / "data", folder / "data")
        return set(key_paths(json.loads(version.script("print_json.py", *COMMANDS, cwd=folder))))

    old, new = keys(release), keys(today)
    assert "/reproduce ritonja/papers[]/rows[]/independent" in old
    assert sorted(old - new) == []
