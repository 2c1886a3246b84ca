"""Where the scenarios and FMUs that ship with fermloop are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries them as package data; an editable install finds them in the checkout.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent.parent

SCENARIOS = _DATA / "scenarios"
FMU_SOURCES = _DATA / "fmus"
FMUS = FMU_SOURCES / "built"


def scenario_names() -> list[str]:
    return sorted(path.stem for path in SCENARIOS.glob("*.yaml"))


def model_names() -> list[str]:
    """The built-in models. ``FMUS`` holds each as FMI 3.0, and ``FMUS / "fmi2"`` as FMI 2.0."""
    return sorted(path.stem for path in FMUS.glob("*.fmu"))
