"""The images of the estimator and the laws hold none of the workbench's libraries."""

import subprocess
import sys
from pathlib import Path

STORED = Path(__file__).parents[1] / "stored"
RUN = """
import sys
sys.modules.update(dict.fromkeys(["control", "jinja2", "plotly", "pymoo", "scipy", "sympy"]))
from fermloop.api import run
print(*{run(folder).status for folder in sys.argv[1:]})
"""


def test_every_law_and_estimator_runs_without_them():
    folders = sorted(STORED.glob("format-1/stopped-*"))
    assert subprocess.check_output([sys.executable, "-c", RUN, *folders]).split() == [b"finished"]
