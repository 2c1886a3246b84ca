"""The result of a replay: its KPIs, its warnings and its errors at the offline samples."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.identification.calibration import errors_at
from fermloop.identification.log import ProcessLog
from fermloop.identification.logged_run import BIOMASS, LoggedRun
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate

_FASTEST = 3.0
"""In 1/h: a doubling in 14 minutes."""
_AVERAGED_HOURS = 0.1


@dataclass
class Replay:
    """The outcome of a replay. ``signals`` holds the columns of ``signals.csv``."""

    signals: dict[str, Array] = field(repr=False)
    units: dict[str, str] = field(repr=False)
    estimator: dict[str, Any]
    """Its kind and parameters, as a scenario's ``estimator`` takes them."""
    kpis: dict[str, float]
    samples: dict[str, Array] = field(repr=False)
    """``time_h``, ``measured`` and ``estimated`` biomass. Empty without offline samples.

    For an estimator that reads the samples, ``before`` is its estimate before each of them.
    """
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
    x, hint = np.nan_to_num(x, nan=1.0), "check --x0 and the units of time, gas and weight"
    found = []
    if (x <= 0).any():
        found.append(f"the estimated biomass falls to zero at {hours[np.argmax(x <= 0)]:.4g} h")
    elif (x > 300).any():
        found.append(f"the estimated biomass reaches {x.max():.4g} g/kg, which is too much")
    if (known := np.isfinite(mu)).any():
        rate, time = _fastest_growth(hours[known], mu[known])
        if abs(rate) > _FASTEST:
            found.append(
                f"the estimated growth rate is {rate:.3g} 1/h at {time:.4g} h, which no culture has"
            )
    return [f"{text}: {hint}" for text in found]


def _fastest_growth(hours: Array, mu: Array) -> tuple[float, float]:
    """The rate that is furthest from zero, and its time. Means over some minutes hide noise."""
    periods = np.floor((hours - hours[0]) / _AVERAGED_HOURS)
    starts = np.flatnonzero(np.diff(periods, prepend=-1))
    means = np.add.reduceat(mu, starts) / np.diff(starts, append=len(mu))
    # A wrong x0 shows only in the first rows, before the estimate has caught up.
    rates, times = np.r_[mu[:5], means], np.r_[hours[:5], hours[starts]]
    worst = np.argmax(np.abs(rates))
    return float(rates[worst]), float(times[worst])


def compare_with_samples(result: Replay, run: LoggedRun) -> None:
    if (offline := run.offline) is None:
        return
    hours, biomass = run.log.hours, result.signals[BIOMASS]
    estimated = offline.estimated(hours, biomass)
    result.samples = {"time_h": offline.hours, "measured": offline.values, "estimated": estimated}
    result.kpis |= {"samples": len(estimated), **errors_at(offline.values, estimated)}
    if (before := run.biomass_before_samples()) is not None:
        result.samples["before"] = offline.estimated_before(hours, before, biomass)
        result.kpis |= errors_at(offline.values, result.samples["before"], "_before")
