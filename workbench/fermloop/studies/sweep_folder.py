"""A sweep's folder, whose journal records each case as it finishes."""

import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.core.platform import lock_folder
from fermloop.results.output_folder import FORMAT, check_folder, write_record
from fermloop.results.run_folder import read_versioned, versions
from fermloop.studies.plan import Plan
from fermloop.studies.trial import TrialResult

RECORD = "sweep.json"
_JOURNAL = "journal.jsonl"
_RESULTS = (_JOURNAL, "cases.csv", "summary.csv", "report.html")


class SweepFolder:
    """The output folder, locked while open. A sweep with the same plan is resumed in it."""

    def __init__(self, folder: Path, plan: Plan, *, overwrite: bool) -> None:
        self.folder = folder
        self._record: dict[str, Any] = {
            "fingerprint": plan.fingerprint(),
            "cases": plan.size,
            "loop": plan.design.loop,
            "grid": json.loads(json.dumps(plan.grid, default=str)),
            "random": plan.design.random,
            "samples": plan.samples,
            "seeds": plan.seeds,
            "scenario": plan.scenario.as_data(),
            "versions": versions(),
        }
        check_folder(folder, RECORD, overwrite=True)
        resume = (folder / RECORD).is_file() and not overwrite
        if resume:
            earlier = read_versioned(folder / RECORD, FORMAT).get("fingerprint")
            if earlier != self._record["fingerprint"]:
                cause = "holds a sweep with other values, another loop or scenario, or other files"
                hint = "Choose another --out, or add --overwrite."
                raise InputError(cause, hint, where=str(folder))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock: int | None = lock_folder(folder)
            for name in () if resume else _RESULTS:
                (folder / name).unlink(missing_ok=True)
            self.set_status("running")
            self._file = (folder / _JOURNAL).open("a+b")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", where=str(folder)) from None

    def finished_cases(self) -> Iterator[tuple[int, TrialResult]]:
        """Read the journal. A last line that a kill cut short is dropped, and runs again."""
        self._file.seek(0)
        complete_bytes = 0
        for line in self._file:
            if not line.endswith(b"\n"):
                break
            complete_bytes += len(line)
            try:
                entry = json.loads(line)
                case, result = entry.pop("case"), TrialResult(**entry)
            except (ValueError, TypeError, KeyError, AttributeError):
                continue
            if case in range(self._record["cases"]):
                yield case, result
        self._file.truncate(complete_bytes)

    def add(self, case: int, result: TrialResult) -> None:
        self._file.write(json.dumps({"case": case} | asdict(result)).encode() + b"\n")
        self._file.flush()

    def set_status(self, status: str) -> None:
        write_record(self.folder, RECORD, {"status": status} | self._record)

    def close(self) -> None:
        self._file.close()
        if self._lock is not None:
            os.close(self._lock)
