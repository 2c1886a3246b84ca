"""What an FMU offers, as plain data and as a scenario to start from."""

import json
import os
import re
from pathlib import Path
from typing import Any

from fermloop.core import builtin
from fermloop.core.ticks import HOUR, LONGEST, UNITS, format_duration
from fermloop.fmi import extensions
from fermloop.fmi.archive import Fmu
from fermloop.fmi.compiler import this_platform
from fermloop.fmi.variables import FmuVariable
from fermloop.scenario.schema import FORMAT

TIME_UNITS = ("s", "min", "h", "d")
_MAX_LINES = 40
_MAX_STEPS = 100_000


def describe(fmu: Fmu) -> dict[str, Any]:
    interface = fmu.interface()
    here = "has no binary and no sources, so it cannot run"
    if fmu.library(interface) in fmu.binaries:
        here = "has a binary"
    elif fmu.interfaces[interface].sources:
        here = "is built from its sources"
    return {
        "name": fmu.name,
        "description": fmu.description,
        "fmi": fmu.version,
        "tool": fmu.tool,
        "sha256": fmu.sha256,
        "platforms": fmu.platforms,
        "here": f"{here} ({this_platform().name})",
        "interfaces": {
            kind: {
                "serialises_state": can.saves_state,
                "directional_derivatives": can.directional_derivatives,
                "sources": bool(can.sources),
                "fixed_step": not can.variable_step,
                "one_instance_per_process": can.once_per_process,
                "needs_its_tool": can.needs_tool,
            }
            for kind, can in fmu.interfaces.items()
        },
        "states": list(fmu.states),
        "experiment": fmu.experiment,
        "problems": list(fmu.problems),
        "variables": [
            {
                "name": v.name,
                "causality": v.causality,
                "variability": v.variability,
                "type": v.type,
                "start": v.start,
                "min": v.low,
                "max": v.high,
                "unit": v.unit,
                "description": v.description,
            }
            for v in fmu.variables.values()
        ],
    }


def draft_scenario(fmu: Fmu, folder: Path, time_unit: str | None = None) -> str:
    """An open-loop scenario that runs as it is from ``folder``, with the rest in comments."""
    declared = [v.unit for v in fmu.having("independent") if v.unit in TIME_UNITS]
    unit = time_unit or (declared[0] if declared else "s")
    comment = "" if time_unit or declared else "  # assumed; many bioprocess FMUs count in h"
    step, duration = _times(fmu, UNITS[unit])
    inputs = [v for v in fmu.having("input") if v.quantity != extensions.DOSE]
    outputs = fmu.having("output")
    parameters = [v for v in fmu.having("parameter") if v.settable]
    parameters += [v for name in fmu.states if (v := fmu.variables[name]).initial == "exact"]
    locals_ = [fmu.variables[name] for name in fmu.states] or fmu.having("local")
    recorded = [] if outputs else locals_[:_MAX_LINES]
    lines = [
        f"format: {FORMAT}",
        f"step: {format_duration(step)}",
        f"duration: {format_duration(duration)}",
        "",
        "plant:",
        f"  fmu: {_scalar(_location(fmu, folder))}",
        f"  time_unit: {unit}{comment}",
        *(["  validate: false  # it breaks the FMI standard"] if fmu.problems else []),
        *_settings("inputs", inputs),
        *_settings("parameters", parameters),
        "",
        f"record: [{', '.join(_scalar(f'plant.{v.name}') for v in recorded)}]",
    ]
    if inputs and (measured := outputs or recorded):
        lines += [
            "",
            "# To close a loop:",
            *(f"# {line}" for line in _loop(inputs[0], measured[0])),
        ]
    return "\n".join(lines) + "\n"


def _times(fmu: Fmu, unit: int) -> tuple[int, int]:
    suggested = {name: value * unit for name, value in fmu.experiment.items()}
    span = suggested.get("stopTime", 0) - suggested.get("startTime", 0)
    duration = round(span) if 1 <= span <= LONGEST else min(10 * unit, 10 * HOUR)
    step = suggested.get("stepSize", 0)
    fixed = not fmu.interfaces[fmu.interface()].variable_step
    if not (1 <= step <= duration and (fixed or duration / step <= _MAX_STEPS)):
        step = max(duration / 1000, 1)
    return round(step), duration


def _location(fmu: Fmu, folder: Path) -> str:
    if fmu.path.parent == builtin.FMUS:
        return fmu.path.stem
    try:
        return Path(os.path.relpath(fmu.path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return fmu.path.as_posix()


def _settings(section: str, variables: list[FmuVariable]) -> list[str]:
    """The start values, commented out because an FMU may refuse even its own."""
    if not variables:
        return []
    lines = [f"  # {section}:"]
    for variable in variables[:_MAX_LINES]:
        about = "".join(
            character if character.isprintable() else " "
            for character in ", ".join(filter(None, [variable.description, variable.unit]))
        )
        setting = f"  #   {_scalar(variable.name)}: {_number(variable)}"
        lines.append(f"{setting}  # {about}" if about else setting)
    if len(variables) > _MAX_LINES:
        lines.append(f"  #   # and {len(variables) - _MAX_LINES} more")
    return lines


def _loop(actuator: FmuVariable, measured: FmuVariable) -> list[str]:
    bounded = actuator.low is not None and actuator.high is not None
    return [
        "loop:",
        f"  measure: {_scalar(f'plant.{measured.name}')}",
        f"  actuate: {_scalar(f'plant.{actuator.name}')}",
        *([f"  limits: [{actuator.low!r}, {actuator.high!r}]"] if bounded else []),
        "setpoint: 1",
        "controller: pid",
        "controllers:",
        "  pid: {kind: pid, kp: 1, ki: 0}  # gains count time in hours",
    ]


def _number(variable: FmuVariable) -> str:
    if variable.type == "Boolean":
        return "true" if variable.start else "false"
    return repr(float(variable.start or 0)).removesuffix(".0")


def _scalar(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_][\w./-]*", text, re.ASCII)
    return text if plain else json.dumps(text, ensure_ascii=False)
