"""``calibration.json``: the parameters of a soft sensor, as a replay and a scenario read them."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from fermloop.core.errors import InputError
from fermloop.core.text import read_text
from fermloop.core.values import NonNegative, Positive, Section, check_format, validate

CALIBRATION_FILE = "calibration.json"
FORMAT = 1
CALIBRATED_KINDS = ("our", "ekf")
"""Another estimator may have a parameter of its own that is called ``calibration``."""
RATE_NAMES = {"our": "oxygen uptake", "cer": "CO2 evolution"}


class _Parameters(Section):
    y_ox: Positive
    m_ox: NonNegative
    x0: Positive


class CalibrationFile(BaseModel):
    """The keys that are read back. The file's other keys are a record for people."""

    rate: Literal["our", "cer"]
    """The gas rate that the yields are for."""
    parameters: _Parameters
    offgas: dict[str, Any] = {}
    """The settings of the off-gas balance that the yields depend on."""


def read_calibration(path: Path) -> CalibrationFile:
    """Read the file, or the one in a folder."""
    path = path / CALIBRATION_FILE if path.is_dir() else path
    text = read_text(path, 10_000_000)
    hint = "Write one with fermloop calibrate, or replay --calibrate."
    try:
        data = json.loads(text)
    except (json.JSONDecodeError, RecursionError):
        data = None
    if not isinstance(data, dict) or "rate" not in data:
        raise InputError("is not a calibration", hint, where=str(path))
    try:
        check_format(data, FORMAT)
        return validate(CalibrationFile, data)
    except InputError as error:
        cause = f"{'.'.join(map(str, error.key))}: {error.cause}"
        raise InputError(cause, error.hint, where=str(path)) from None


def apply_calibration(
    estimator: dict[str, Any], folder: Path, is_override: Callable[[str], bool]
) -> None:
    """Replace the key ``calibration`` of a scenario's estimator by the file's values.

    ``is_override`` tells whether a key was given with ``--set``, and so takes precedence.
    """
    key = ("estimator", "calibration")
    if not isinstance(name := estimator.pop("calibration"), str):
        raise InputError("must be the name of a file", key=key)
    found = read_calibration(folder / Path(name.replace("\\", "/")).expanduser())
    values = found.parameters.model_dump()
    estimator.setdefault("x0", values.pop("x0"))
    for term, value in values.items():
        if term in estimator and is_override(term):
            continue
        if term in estimator and not is_override("calibration"):
            raise InputError("is in the calibration too", "Keep one.", key=("estimator", term))
        estimator[term] = value
    if found.rate == "cer":
        estimator.setdefault("our", "estimator.cer")
    signal = str(estimator.get("our", ""))
    if signal.endswith(".our" if found.rate == "cer" else ".cer"):
        cause = f"is for {RATE_NAMES[found.rate]}, and the estimator reads {signal}"
        raise InputError(cause, f"Write 'our: estimator.{found.rate}'.", key=key)
