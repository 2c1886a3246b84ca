"""Galvanauskas, Simutis and Vaitkus 2019: growth-rate control of a fed-batch.

Its tables hold parameters only, so the rows are the statements of its text.
"""

from collections.abc import Iterator

import numpy as np

from fermloop.papers.experiments import finished, kpi, shipped
from fermloop.papers.finding import Finding, claim, unchecked
from fermloop.results.result import Result

TITLE = "Galvanauskas, Simutis and Vaitkus 2019: adaptive control of the growth rate"
_ASSUMED = "The start and the setpoints are not printed. This holds on the assumed ones."
# By law, from a separate calculation: the mean error at a step of 5 s, and of 15 s.
_KNOWN = {"gs-pi": (0.0047, 0.074), "mfa": (0.00635, 0.0095)}


def rows() -> Iterator[Finding]:
    results = {law: finished(shipped("fedbatch", law)) for law in _KNOWN}
    errors = {law: kpi(result, "mae") for law, result in results.items()}
    for law, error in errors.items():
        row = claim("Section 3", f"{law}: mean error (1/h)", "at most 0.01", error, error <= 0.01)
        yield row.known(_KNOWN[law][0], 0.1)
    gap = 100 * (max(errors.values()) / min(errors.values()) - 1)
    yield claim("Section 3", "gap between the laws (%)", "at most 10", gap, gap <= 10, _ASSUMED)
    peak = max(_fault_peak(result) for result in results.values())
    quantity = "largest error in a pump fault (1/h)"
    row = claim("Section 3", quantity, "at most 0.11", peak, peak <= 0.11, _ASSUMED)
    yield row.known(0.18, 0.1)
    gain = results["gs-pi"]["controller.kc"]
    span = 100 * float(gain.max() / gain.min() - 1)
    row = claim("Fig. 10", "span of Kc (%)", "at most 10", span, span <= 10, _ASSUMED)
    yield row.known(100 * (6.475 / 5 - 1), 0.1)
    starts = [
        errors["mfa"],
        *(kpi(finished(shipped("fedbatch", "mfa", {"seed": n})), "mae") for n in (1, 2)),
    ]
    spread = 100 * (max(starts) / min(starts) - 1)
    quantity = "mfa: spread of the error over three starts (%)"
    yield claim("Fig. 12", quantity, "small (taken as < 20)", spread, spread < 20)
    for law, (_, known) in _KNOWN.items():
        error = kpi(finished(shipped("fedbatch", law, {"step": "15 s"})), "mae")
        why = "On the assumed scenario, gs-pi ends in a limit cycle." if law == "gs-pi" else ""
        quantity = f"{law} at a step of 15 s: mean error (1/h)"
        row = claim("Section 4", quantity, "stable (taken as < 0.02)", error, error < 0.02, why)
        yield row.known(known, 0.1)
    estimate = results["gs-pi"]["estimator.x"] / results["gs-pi"]["plant.x"]
    why = "Printed for laboratory runs that are not published. Computed on the simulation."
    mape = 100 * float(np.mean(np.abs(estimate - 1)))
    yield unchecked("Fig. 5", "error of the biomass estimate (%)", "at most 2", mape, why)


def _fault_peak(result: Result) -> float:
    events = enumerate(result.scenario.events)
    return max(kpi(result, f"event_{index}_peak_error") for index, event in events if event.scale)
