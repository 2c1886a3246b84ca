"""The result of a run, and loading one from its folder."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fermloop.core.component import Port
from fermloop.core.errors import InputError, suggest
from fermloop.results import notebook
from fermloop.results.alarms import Alarm
from fermloop.results.kpis import Kpis, unmet
from fermloop.results.run_folder import read_record
from fermloop.results.signals_file import read_signals
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario


@dataclass
class Result:
    """The outcome of a run. ``result["plant.mu"]`` is one signal as an array."""

    scenario: Scenario = field(repr=False)
    kpis: Kpis = field(repr=False)
    folder: Path | None
    _record: dict[str, Any] = field(repr=False)
    _rows: Sequence[Sequence[float]] | None = field(default=None, repr=False)

    @property
    def status(self) -> str:
        """``running``, ``finished``, ``stopped`` or ``failed``."""
        return str(self._record["status"])

    @property
    def cause(self) -> str:
        """Why and when a run did not finish."""
        return str(self._record.get("cause") or "")

    @property
    def unmet(self) -> list[str]:
        """The scenario's requirements that a finished run missed, in words."""
        return unmet(self.scenario, self.kpis) if self.status == "finished" else []

    @property
    def alarms(self) -> list[Alarm]:
        """Each alarm's ``name``, ``text``, ``number``, ``time_h`` and ``cleared_h``, by time."""
        return list(self._record.get("alarms", ()))

    @property
    def units(self) -> dict[str, str]:
        return {port.name: port.unit for port in self.ports}

    @cached_property
    def signals(self) -> dict[str, NDArray[np.float64]]:
        """The columns of ``signals.csv``."""
        if self._rows is None and self.folder and self.ports:
            return read_signals(self.folder / "signals.csv")
        rows = self._rows or []
        table = np.array(rows, dtype=float).reshape(len(rows), len(self.ports))
        self._rows = None
        return dict(zip(self.units, table.T, strict=True))

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name not in self.signals:
            raise KeyError(f"No signal is named '{name}'. {suggest(str(name), self.signals)}")
        return self.signals[name]

    def plot(self, *panels: str | Sequence[str]) -> Any:
        """Return a plotly figure of signals over time in hours. Long lines keep only their peaks.

        Args:
            panels: For each panel, a signal's name or a list of names. By default, each loop's
                response and output, or without a loop the plant's first twelve signals.

        Example:
            >>> figure = run("fedbatch", set={"duration": "1 min"}).plot("plant.x", "plant.s")
            >>> [trace.name for trace in figure.data]
            ['plant.x', 'plant.s']
        """
        chosen = [list(p) if isinstance(p, list | tuple) and p else [p] for p in panels]
        for name in (name for panel in chosen for name in panel):
            if not isinstance(name, str) or name not in self.signals:
                raise InputError(f"no signal is named {name!r}", suggest(str(name), self.signals))
        names: list[Any] = chosen or notebook.default_panels(self.scenario, self.signals)
        if not names:
            raise InputError("the run recorded nothing to plot")
        lines = [{name: self[name] for name in panel} for panel in names]
        return notebook.figure(self["time_h"], lines, self.units, self.scenario.description)

    def to_pandas(self) -> Any:
        """Return a DataFrame with the columns of ``signals.csv``. ``attrs["units"]`` has the units.

        Example:
            >>> run("fedbatch", set={"duration": "1 min"}).to_pandas().shape[0]
            13
        """
        try:
            import pandas
        except ModuleNotFoundError:
            hint = "Install it with: pip install 'fermloop[pandas]'"
            raise InputError("to_pandas needs pandas", hint) from None
        frame = pandas.DataFrame(self.signals, copy=True)
        frame.attrs["units"] = self.units
        return frame

    def _repr_html_(self) -> str:
        scenario = self.scenario
        facts = [self.cause if self.status == "stopped" else f"{self.status} {self.cause}".strip()]
        facts += [f"{name}: {loop.law_name}" for name, loop in scenario.control_loops.items()]
        facts += [f"seed {scenario.seed}", f"{len(self.ports)} signals"]
        notes = [" · ".join(facts + ([str(self.folder)] if self.folder else []))]
        notes += [f"Requirement missed: {text}" for text in self.unmet]
        notes += dict.fromkeys(f"Alarm {alarm['name']}: {alarm['text']}" for alarm in self.alarms)
        return notebook.summary_html(scenario.description or "Run", notes, self.kpis)

    @property
    def record(self) -> dict[str, Any]:
        """The content of ``run.json``."""
        return self._record

    @property
    def ports(self) -> list[Port]:
        """The name, unit and range of each signal."""
        return [Port(**port) for port in self._record.get("signals", [])]


def load_run(folder: str | PathLike[str]) -> Result:
    """Open a run folder.

    Args:
        folder: What a run was given as ``out``.

    Example:
        >>> _ = run("fedbatch", set={"duration": "1 min"}, out="first")
        >>> load_run("first").status
        'finished'
    """
    path = Path(folder)
    record = read_record(path)
    if record.get("mode") == "replay":
        hint = "Its signals.csv and report.html hold the result."
        raise InputError("is a replay of a log, which has no scenario", hint, where=str(path))
    scores = path / "kpis.json"
    kpis = json.loads(scores.read_text(encoding="utf-8")) if scores.is_file() else {}
    return Result(load_scenario(path / "scenario.yaml"), kpis, path, record)
