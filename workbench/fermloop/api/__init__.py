"""fermloop's public Python interface. Every other module is private and may change.

Names load on first use, so that a controller's image needs none of the heavy libraries. Each
function is wrapped, so that it checks its arguments against its annotations.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fermloop.core.arguments import checked

if TYPE_CHECKING:
    from fermloop.analysis.analyze import analyze as analyze
    from fermloop.analysis.linearization import Linearization as Linearization
    from fermloop.analysis.margins import Margins as Margins
    from fermloop.analysis.result import Analysis as Analysis
    from fermloop.analysis.result import LoopAnalysis as LoopAnalysis
    from fermloop.controller.law import Law as Law
    from fermloop.controller.law import Sample as Sample
    from fermloop.core.component import Port as Port
    from fermloop.core.errors import InputError as InputError
    from fermloop.core.errors import RunError as RunError
    from fermloop.estimator.estimator import Estimator as Estimator
    from fermloop.export.build import export_fmu as export_fmu
    from fermloop.export.model import Model as Model
    from fermloop.identification.calibrate import calibrate as calibrate
    from fermloop.identification.calibration import Calibration as Calibration
    from fermloop.identification.experiment import Experiment as Experiment
    from fermloop.identification.fit import fit as fit
    from fermloop.identification.identify import identify as identify
    from fermloop.identification.logged_run import RunFiles as RunFiles
    from fermloop.identification.parameter_fit import Fit as Fit
    from fermloop.identification.replay import replay as replay
    from fermloop.identification.replay_result import Replay as Replay
    from fermloop.identification.transfer_function import Identification as Identification
    from fermloop.identification.uncertainty import Estimate as Estimate
    from fermloop.optimization.optimize import optimize as optimize
    from fermloop.optimization.optimum import Optimum as Optimum
    from fermloop.papers.finding import Finding as Finding
    from fermloop.papers.reproduce import reproduce as reproduce
    from fermloop.results.result import Result as Result
    from fermloop.results.result import load_run as load_run
    from fermloop.running.gym import make_env as make_env
    from fermloop.running.launch import resume as resume
    from fermloop.running.launch import run as run
    from fermloop.running.simulation import Simulation as Simulation
    from fermloop.scenario.loading import load_scenario as load_scenario
    from fermloop.studies.compare import compare as compare
    from fermloop.studies.study import Study as Study
    from fermloop.studies.sweep import sweep as sweep
    from fermloop.studies.tune import tune as tune
    from fermloop.studies.tuning import Tuning as Tuning
    from fermloop.tables.options import TableOptions as TableOptions
    from fermloop.ui.report.report import write_report as write_report

_HOMES = {
    "Analysis": "analysis.result",
    "Estimate": "identification.uncertainty",
    "Estimator": "estimator.estimator",
    "Experiment": "identification.experiment",
    "Finding": "papers.finding",
    "Fit": "identification.parameter_fit",
    "Identification": "identification.transfer_function",
    "InputError": "core.errors",
    "Law": "controller.law",
    "Linearization": "analysis.linearization",
    "LoopAnalysis": "analysis.result",
    "Margins": "analysis.margins",
    "Model": "export.model",
    "Optimum": "optimization.optimum",
    "Port": "core.component",
    "Replay": "identification.replay_result",
    "Calibration": "identification.calibration",
    "RunFiles": "identification.logged_run",
    "Result": "results.result",
    "RunError": "core.errors",
    "Sample": "controller.law",
    "Simulation": "running.simulation",
    "Study": "studies.study",
    "TableOptions": "tables.options",
    "Tuning": "studies.tuning",
    "analyze": "analysis.analyze",
    "compare": "studies.compare",
    "export_fmu": "export.build",
    "fit": "identification.fit",
    "identify": "identification.identify",
    "load_run": "results.result",
    "load_scenario": "scenario.loading",
    "make_env": "running.gym",
    "optimize": "optimization.optimize",
    "replay": "identification.replay",
    "calibrate": "identification.calibrate",
    "reproduce": "papers.reproduce",
    "resume": "running.launch",
    "run": "running.launch",
    "sweep": "studies.sweep",
    "tune": "studies.tune",
    "write_report": "ui.report.report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fermloop.api' has no attribute '{name}'")
    found = getattr(import_module(f"fermloop.{_HOMES[name]}"), name)
    if not isinstance(found, type):
        found = checked(found)
        found.__module__ = __name__  # so that pickle finds it
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return __all__
