"""The report of a million rows, against reading them with numpy. Times are processor time."""

import tempfile
import time
from pathlib import Path

import numpy as np

from fermloop.api import run
from fermloop.ui.report.report import write_report

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run("haldane-noisy", set={"step": "1 s", "duration": "1000000 s"}, out=folder)
        began = time.process_time()
        shape = np.loadtxt(folder / "signals.csv", delimiter=",", skiprows=1).shape
        read = time.process_time()
        page = write_report([folder], folder / "report.html")
        drawn = time.process_time()
        print(f"{shape[0]:,} rows of {shape[1]} signals")
        print(f"numpy.loadtxt {read - began:6.2f} s")
        print(f"report        {drawn - read:6.2f} s, {(drawn - read) / (read - began):.1f} times")
        for file in (folder / "signals.csv", page):
            print(f"{file.name:14}{file.stat().st_size / 1e6:6.1f} MB")
