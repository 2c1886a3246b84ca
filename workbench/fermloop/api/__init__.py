"""fermloop's public Python interface. Every other module is private and may change.

Names load on first use, so that a controller's image needs none of the heavy libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fermloop.controller.law import Law as Law
    from fermloop.controller.law import Sample as Sample
    from fermloop.core.component import Port as Port
    from fermloop.core.errors import InputError as InputError
    from fermloop.core.errors import RunError as RunError
    from fermloop.core.loading import load_scenario as load_scenario
    from fermloop.core.result import Result as Result
    from fermloop.core.result import load_run as load_run
    from fermloop.estimator.estimator import Estimator as Estimator
    from fermloop.export.model import Model as Model
    from fermloop.running.launch import resume as resume
    from fermloop.running.launch import run as run

_HOMES = {
    "Estimator": "estimator.estimator",
    "InputError": "core.errors",
    "Law": "controller.law",
    "Model": "export.model",
    "Port": "core.component",
    "Result": "core.result",
    "RunError": "core.errors",
    "Sample": "controller.law",
    "load_run": "core.result",
    "load_scenario": "core.loading",
    "resume": "running.launch",
    "run": "running.launch",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fermloop.api' has no attribute '{name}'")
    return getattr(import_module(f"fermloop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
