"""Runs each scenario in a folder with each of its controllers, and pickles the outcomes."""

import pickle
import sys
from pathlib import Path

from fermloop.api import load_scenario, run

outcomes = {}
for path in sorted(Path(sys.argv[1]).glob("*.yaml")):
    for controller in load_scenario(path).controllers or [None]:
        result = run(path, controller=controller)
        outcome = result.status, dict(result.signals), dict(result.units), dict(result.kpis)
        outcomes[path.stem, controller] = outcome
Path(sys.argv[2]).write_bytes(pickle.dumps(outcomes))
