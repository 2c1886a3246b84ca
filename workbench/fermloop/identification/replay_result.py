"""The result of a replay: its KPIs, its warnings and its errors at the offline samples."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.identification.log import ProcessLog
from fermloop.identification.offline import OfflineSamples
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate


@dataclass
class Replay:
    """The outcome of a replay. ``signals`` holds the columns of ``signals.csv``."""

    signals: dict[str, Array] = field(repr=False)
    units: dict[str, str] = field(repr=False)
    estimator: dict[str, Any]
    """Its kind and parameters, as a scenario's ``estimator`` takes them."""
    kpis: dict[str, float]
    samples: dict[str, Array] = field(repr=False)
    """``time_h``, ``measured`` and ``estimated`` biomass. Empty without offline samples."""
    calibration: dict[str, Estimate]
    warnings: list[str]
    notes: list[str]
    folder: Path | None = None

    def summary(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator,
            "kpis": self.kpis,
            "calibration": {name: asdict(value) for name, value in self.calibration.items()},
            "warnings": self.warnings,
            "notes": self.notes,
        }


def replay_kpis(log: ProcessLog, estimates: Mapping[str, Array]) -> dict[str, float]:
    kpis: dict[str, float] = {"rows": len(log.hours), "weight_drops": len(log.withdrawal_times)}
    kpis["duration_h"] = float(log.hours[-1] - log.hours[0])
    for name, values in estimates.items():
        if len(known := values[np.isfinite(values)]):
            kpis[f"final_{name.removeprefix('estimator.')}"] = float(known[-1])
    return kpis


def plausibility_warnings(hours: Array, estimates: Mapping[str, Array]) -> list[str]:
    """A wrong unit is the usual cause of estimates that no culture could have."""
    x, mu = (estimates.get(f"estimator.{name}", np.zeros(0)) for name in ("x", "mu"))
    x, early = np.nan_to_num(x, nan=1.0), mu[np.isfinite(mu)][:5]
    hint = "check --x0 and the units of the time, the OUR and the weight"
    if (x <= 0).any():
        return [f"the estimated biomass falls to zero at {hours[np.argmax(x <= 0)]:.4g} h: {hint}"]
    if (x > 300).any():
        return [f"the estimated biomass reaches {x.max():.4g} g/kg, which is too much: {hint}"]
    if len(early) and early.max() > 3:
        return [f"the estimated growth rate starts at {early.max():.3g} 1/h, too fast: {hint}"]
    return []


def compare_with_samples(result: Replay, offline: OfflineSamples, estimated: Array) -> None:
    result.samples = {"time_h": offline.hours, "measured": offline.values, "estimated": estimated}
    errors = estimated - offline.values
    result.kpis["samples"] = len(errors)
    result.kpis["x_rmse"] = float(np.sqrt(np.mean(errors**2)))
    result.kpis["x_mape"] = float(100 * np.mean(np.abs(errors) / offline.values))
