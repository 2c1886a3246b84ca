"""The biomass error of the estimators ekf and our, with the oxygen yield 10 % off either way.

python examples/studies/ekf_error.py
"""

import numpy as np

from fermloop.api import run

SEEDS = range(1000, 1010)
ESTIMATORS = {"our": {"estimator": {"kind": "our", "x0": 0.5}}, "ekf": {}}

for y_ox in (0.63, 0.77):
    for name, choice in ESTIMATORS.items():
        changes = choice | {"plant.parameters.y_ox": y_ox}
        runs = [run("fedbatch-offline", seed=seed, set=changes) for seed in SEEDS]
        errors = np.array([abs(one["estimator.x"] - one["plant.x"]) for one in runs])
        shares = errors / [one["plant.x"] for one in runs]
        mu = np.mean([one.kpis["mae"] for one in runs])
        print(
            f"y_ox {y_ox}, {name}: biomass off by {errors.mean():.3f} g/kg, {shares.mean():.1%}"
            f" (worst seed {shares.mean(axis=1).max():.1%}); mae of the loop {mu:.4f}"
        )
