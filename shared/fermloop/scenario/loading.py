"""From a name or a file to a checked scenario, and from there to variants and back to disk."""

import filecmp
import json
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core import builtin
from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.core.text import write_atomically
from fermloop.core.ticks import format_duration
from fermloop.core.values import Section, check_format, validate
from fermloop.scenario.calibration import CALIBRATED_KINDS, apply_calibration
from fermloop.scenario.document import KeyLocations, dump_document, read_document
from fermloop.scenario.python_data import AlgorithmLike, is_object, law_name, plain
from fermloop.scenario.schema import FORMAT, Scenario

ScenarioLike = Scenario | str | PathLike[str] | Mapping[str, Any]

# Below these, a key may hold dots of its own: "bioreactor.c[1]", "7.5 h", "plant.feed".
_DOTTED_KEYS = {
    "parameters",
    "inputs",
    "setpoint",
    "command",
    "profile",
    "set",
    "scale",
    "add",
    "actuate",
    "select",
}


def find_scenario(source: str | PathLike[str]) -> Path:
    """A scenario file, a run folder's scenario, or a built-in by name."""
    path = Path(source)
    if path.is_file():
        if path.suffix.lower() == ".fmu":
            hint = "Draft one with 'fermloop fmu inspect FMU --out FILE'."
            raise InputError("is an FMU, not a scenario", hint, where=str(source))
        return path
    if str(source) in builtin.scenario_names():
        return builtin.SCENARIOS / f"{source}.yaml"
    if (path / "scenario.yaml").is_file():
        return path / "scenario.yaml"
    nearby = [str(file) for file in sorted(path.parent.glob("*.y*ml"))]
    hint = suggest(str(source), builtin.scenario_names() + nearby)
    raise InputError("no such file or built-in scenario", hint, where=str(source))


def load_scenario(
    source: ScenarioLike,
    *,
    controller: AlgorithmLike | None = None,
    estimator: AlgorithmLike | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Scenario:
    """Return a checked scenario.

    Args:
        source: A built-in name, a file, a run folder, a loaded scenario, or a dict with the keys of
            a file. A dict may leave out ``format``, and its paths start from the working directory.
        controller: The top-level loop's law: a name, a scenario's entry, a class or an instance.
        estimator: The estimator, in the same forms. It replaces the scenario's with its parameters.
        seed: The seed of the noise, in place of the scenario's.
        set: Changes by dotted path. Durations are text with a unit, and None removes a key.

    Example:
        >>> load_scenario("fedbatch", set={"loop.initial": 0.02}).loop.initial
        0.02
    """
    estimator = {"kind": estimator} if isinstance(estimator, str) else estimator
    chosen = {"controller": controller, "estimator": estimator, "seed": seed}
    overrides = {key: value for key, value in chosen.items() if value is not None} | dict(set or {})
    if isinstance(source, Scenario):
        if not overrides:
            return source
        data, places, folder = source.as_data(), source.places, source.folder
    elif isinstance(source, Mapping):
        places, folder = KeyLocations("scenario"), Path.cwd()
        data = plain({"format": FORMAT, **source, "controller": None}, places.name)
        del data["controller"]
        if (law := source.get("controller")) is not None:
            data["controller"] = _listed(data, law, places.name)
    else:
        path = find_scenario(source)
        data, places = read_document(path)
        # Aliases share their objects, and an override must change one place only.
        data, folder = json.loads(json.dumps(data)), path.resolve().parent
    origins = dict(places.overrides)
    for dotted, value in overrides.items():
        origin = f"--{dotted}" if chosen.get(dotted) is not None else f"--set {dotted}"
        value = _listed(data, value, origin) if dotted == "controller" else plain(value, origin)
        key = _assign(data, dotted, value, origin)
        origins[key] = origin
    places = replace(places, overrides=origins)
    with places.locate():
        check_format(data, FORMAT)
        _resolve_files(data, folder, places)
        scenario = validate(Scenario, data)
    scenario.set_origin(places, folder)
    return scenario


def portable(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Path]]:
    """The scenario's data with no path in it, and the user's FMUs and laws by file name."""
    data = scenario.as_data()
    copies: dict[str, Path] = {}
    for _, section in _sections(data):
        if Path(str(section.get("fmu", ""))).is_absolute():
            source = Path(section["fmu"])
            taken = copies.get(source.name, source) != source
            section["fmu"] = f"{len(copies)}-{source.name}" if taken else source.name
            copies[section["fmu"]] = source
        module, colon, _ = str(section.get("kind", "")).partition(":")
        if colon and module.isidentifier():
            for home in (Path.cwd(), scenario.folder):
                if (home / f"{module}.py").is_file():
                    copies[f"{module}.py"] = home / f"{module}.py"
    return data, copies


def save_scenario(scenario: Scenario, folder: Path) -> Path:
    """Write ``scenario.yaml`` with the user's files beside it, so that it can be moved."""
    data, copies = portable(scenario)
    for name, source in copies.items():
        if not ((folder / name).exists() and filecmp.cmp(source, folder / name, shallow=False)):
            shutil.copyfile(source, folder / name)
    write_atomically(folder / "scenario.yaml", dump_document(data))
    return folder / "scenario.yaml"


def _listed(data: dict[str, Any], law: Any, origin: str) -> Any:
    """The key ``controller`` holds a name, so a law that is given in full is listed under one."""
    if not (is_object(law) or (isinstance(law, Mapping) and "kind" in law)):
        return plain(law, origin)
    name = law_name(law)
    if isinstance(data.setdefault("controllers", {}), dict):
        _copy_law_into_loops(data, lambda _, used: used == name)
        data["controllers"][name] = plain(law, origin)
    return name


def _assign(data: dict[str, Any], dotted: str, value: Any, origin: str) -> Key:
    parts = dotted.split(".")
    if parts[0] == "controller" and len(parts) > 1:
        name = data.get("controller") or next(iter(data.get("controllers") or ["manual"]))
        if isinstance(data.setdefault("controllers", {}), dict):
            data["controllers"].setdefault(str(name), {"kind": name})
        _copy_law_into_loops(data, lambda _, law: law == name)
        parts[:1] = ["controllers", str(name)]
    if parts[0] == "loops" and parts[2:3] == ["controller"] and len(parts) > 3:
        _copy_law_into_loops(data, lambda loop, _: loop == parts[1])
    node: Any = data
    key: Key = ()
    while True:
        step, parts = _next_key(node, parts, key, origin)
        key = (*key, step)
        if not parts:
            break
        if isinstance(node, dict) and node.get(step) is None:
            node[step] = {}
        node = node[step]
    if value is not None:
        node[step] = value
    elif isinstance(node, list) or step in node:
        del node[step]
    else:
        raise InputError(f"there is no '{step}' to remove", suggest(str(step), node), where=origin)
    return key


def _copy_law_into_loops(data: dict[str, Any], chosen: Callable[[str, str], bool]) -> None:
    """Give loops their own copy of a listed law, so that a change to one leaves the others."""
    loops, listed = data.get("loops"), data.get("controllers")
    for name, loop in loops.items() if isinstance(loops, dict) else ():
        law = loop.get("controller") if isinstance(loop, dict) else None
        if isinstance(law, str) and chosen(name, law):
            entry = listed.get(law) if isinstance(listed, dict) else None
            loop["controller"] = plain(entry or {"kind": law})


def _next_key(node: Any, parts: list[str], key: Key, origin: str) -> tuple[Any, list[str]]:
    if isinstance(node, list):
        if not parts[0].isdecimal() or int(parts[0]) >= len(node):
            cause = f"'{key[-1]}' is a list of {len(node)}"
            raise InputError(cause, "Give a position from 0, or set the whole list.", where=origin)
        return int(parts[0]), parts[1:]
    if not isinstance(node, dict):
        raise InputError(f"'{key[-1]}' holds a value, not further keys", where=origin)
    for count in range(len(parts), 0, -1):
        if (name := ".".join(parts[:count])) in node:
            return name, parts[count:]
    return (".".join(parts), []) if key and key[-1] in _DOTTED_KEYS else (parts[0], parts[1:])


def _sections(data: dict[str, Any]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """The parts of a scenario that may name files."""
    controllers = data.get("controllers")
    found: list[tuple[Key, Any]] = [((), data)]
    found += [((name,), data.get(name)) for name in ("plant", "estimator", "setpoint")]
    if isinstance(controllers, dict):
        found += [(("controllers", name), section) for name, section in controllers.items()]
    loops = data.get("loops")
    for name, loop in loops.items() if isinstance(loops, dict) else ():
        if isinstance(loop, dict):
            found.append((("loops", name), loop))
            found += [
                (("loops", name, part), loop.get(part)) for part in ("setpoint", "controller")
            ]
    return ((key, section) for key, section in found if isinstance(section, dict))


class _ProfileFile(Section):
    file: str
    time: str | None = None
    column: str | None = None
    time_unit: str | None = None
    interpolate: bool = True
    phase: str | None = None


def _resolve_files(data: dict[str, Any], folder: Path, places: KeyLocations) -> None:
    """Make FMU paths absolute, and write a calibration and profiles from tables out in full."""

    def typed(*key: str | int) -> bool:
        return any(key[: len(start)] == start for start in places.overrides)

    def home(key: Key) -> Path:
        return Path.cwd() if typed(*key) else folder

    estimator = data.get("estimator")
    calibrated = isinstance(estimator, dict) and estimator.get("kind") in CALIBRATED_KINDS
    if calibrated and "calibration" in data["estimator"]:
        start = home(("estimator", "calibration"))
        apply_calibration(data["estimator"], start, lambda name: typed("estimator", name))
    for key, section in _sections(data):
        fmu = section.get("fmu")
        if key and isinstance(fmu, str) and fmu not in builtin.model_names():
            path = home((*key, "fmu")) / Path(fmu.replace("\\", "/")).expanduser()
            if not path.is_file():
                cause = f"'{fmu}' is neither a built-in model nor a file in {path.parent}"
                nearby = [file.name for file in path.parent.glob("*.fmu")]
                hint = suggest(path.name, builtin.model_names() + nearby)
                raise InputError(cause, hint, key=(*key, "fmu"))
            section["fmu"] = str(path.resolve())
        holders = [(key, section, name) for name in ("setpoint", "command", "profile")]
        if key == ("plant",) and isinstance(inputs := section.get("inputs"), dict):
            holders += [((*key, "inputs"), inputs, name) for name in inputs]
        for place, holder, name in holders:
            if isinstance(holder.get(name), dict) and "file" in holder[name]:
                with under(*place, name):
                    holder[name] = _points(holder[name], home((*place, name, "file")))


def _points(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    from fermloop.tables import read_profile

    spec = validate(_ProfileFile, data)
    points = read_profile(
        folder / spec.file, time=spec.time, column=spec.column, time_unit=spec.time_unit
    )
    options = {"interpolate": spec.interpolate} | ({"phase": spec.phase} if spec.phase else {})
    return options | {format_duration(t): value for t, value in points}
