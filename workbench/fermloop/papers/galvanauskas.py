"""Galvanauskas, Simutis and Vaitkus 2019: growth-rate control of a fed-batch.

Its tables hold only parameters, so the findings check the statements in its text.
"""

from collections.abc import Iterator

import numpy as np

from fermloop.papers.experiments import builtin_scenario, kpi, run_to_end
from fermloop.papers.finding import Finding, check_claim, unverifiable
from fermloop.results.result import Result

TITLE = "Galvanauskas, Simutis and Vaitkus 2019: adaptive control of the growth rate"
_ASSUMED = "The paper prints no initial state or setpoints. This result uses assumed ones."

# Independent values, which tests/oracles/fedbatch.py confirms.
REFERENCE_MAE = {"gs-pi": (0.0047, 0.074), "mfa": (0.00635, 0.0095)}
"""By law: the mean error in 1/h at a step of 5 s, and at a step of 15 s."""
REFERENCE_FAULT_PEAK = 0.18
REFERENCE_FINAL_WEIGHT = 6.475


def findings() -> Iterator[Finding]:
    results = {law: run_to_end(builtin_scenario("fedbatch", law)) for law in REFERENCE_MAE}
    errors = {law: kpi(result, "mae") for law, result in results.items()}
    for law, error in errors.items():
        row = check_claim(
            "Section 3", f"{law}: mean error (1/h)", "at most 0.01", error, error <= 0.01
        )
        yield row.known(REFERENCE_MAE[law][0], 0.1)
    gap = 100 * (max(errors.values()) / min(errors.values()) - 1)
    yield check_claim(
        "Section 3", "gap between the laws (%)", "at most 10", gap, gap <= 10, _ASSUMED
    )
    peak = max(_fault_peak(result) for result in results.values())
    quantity = "largest error in a pump fault (1/h)"
    row = check_claim("Section 3", quantity, "at most 0.11", peak, peak <= 0.11, _ASSUMED)
    yield row.known(REFERENCE_FAULT_PEAK, 0.1)
    gain = results["gs-pi"]["controller.kc"]
    span = 100 * float(gain.max() / gain.min() - 1)
    row = check_claim("Fig. 10", "span of Kc (%)", "at most 10", span, span <= 10, _ASSUMED)
    # Kc is proportional to the broth's weight, which starts at 5 kg.
    yield row.known(100 * (REFERENCE_FINAL_WEIGHT / 5 - 1), 0.1)
    errors_by_seed = [
        errors["mfa"],
        *(kpi(run_to_end(builtin_scenario("fedbatch", "mfa", {"seed": n})), "mae") for n in (1, 2)),
    ]
    spread = 100 * (max(errors_by_seed) / min(errors_by_seed) - 1)
    quantity = "mfa: spread of the error over three starts (%)"
    yield check_claim("Fig. 12", quantity, "small (taken as < 20)", spread, spread < 20)
    for law, (_, reference) in REFERENCE_MAE.items():
        error = kpi(run_to_end(builtin_scenario("fedbatch", law, {"step": "15 s"})), "mae")
        why = "On the assumed scenario, gs-pi ends in a limit cycle." if law == "gs-pi" else ""
        quantity = f"{law} at a step of 15 s: mean error (1/h)"
        row = check_claim(
            "Section 4", quantity, "stable (taken as < 0.02)", error, error < 0.02, why
        )
        yield row.known(reference, 0.1)
    estimate = results["gs-pi"]["estimator.x"] / results["gs-pi"]["plant.x"]
    why = "The printed value is from unpublished laboratory runs. Ours is from the simulation."
    mape = 100 * float(np.mean(np.abs(estimate - 1)))
    yield unverifiable("Fig. 5", "error of the biomass estimate (%)", "at most 2", mape, why)


def _fault_peak(result: Result) -> float:
    events = enumerate(result.scenario.events)
    return max(kpi(result, f"event_{index}_peak_error") for index, event in events if event.scale)
