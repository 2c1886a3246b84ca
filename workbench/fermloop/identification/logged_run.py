"""One run's log and samples, read once, so that an estimator can go over them many times."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.component import Interface
from fermloop.core.errors import InputError
from fermloop.core.offgas import CO2_GRAMS, O2_GRAMS
from fermloop.estimator.estimation import estimation_of
from fermloop.estimator.offgas import CER, OUR, RQ
from fermloop.identification import log as process_log
from fermloop.identification.gas_log import has_gas, offgas_keys, read_gas
from fermloop.identification.log import BIOMASS_COLUMN, check_range
from fermloop.identification.offline import BiomassReader, OfflineSamples, read_offline
from fermloop.identification.response import Array
from fermloop.running.log_process import replay_scenario, run_on_log
from fermloop.scenario.calibration import CALIBRATED_KINDS
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import estimator_setup
from fermloop.tables.base import MeasuredTable
from fermloop.tables.combined import open_table
from fermloop.tables.in_memory import TableSource, is_table, table_name
from fermloop.tables.options import TableOptions
from fermloop.tables.table import notes_of

BIOMASS = "estimator.x"
SAMPLE = "sensor.biomass"
TERMS = ("y_ox", "m_ox")
_CORRECTIONS = "flow_temperature flow_pressure humidity sample_temperature sample_pressure"


@dataclass(frozen=True)
class RunFiles:
    """The files of one run: its log, which may be several files, and its offline samples."""

    log: TableSource | Sequence[TableSource]
    samples: TableSource | None = None
    options: TableOptions | None = field(default=None, kw_only=True)
    samples_options: TableOptions | None = field(default=None, kw_only=True)
    x0: float | None = field(default=None, kw_only=True)
    """The biomass at the first row in g/kg, where it is known."""
    weight: float | None = field(default=None, kw_only=True)
    """A constant weight in kg, where none is logged."""
    name: str = field(default="", kw_only=True)


class LoggedRun:
    """``given`` holds the estimator's parameters that the user chose, and ``settings`` all.

    ``defaults`` serve where nothing is given. ``rate`` asks for "our" or "cer"; afterwards the
    attribute says which of them the estimator reads.
    """

    def __init__(
        self,
        files: RunFiles,
        kind: str,
        parameters: Mapping[str, Any],
        *,
        defaults: Mapping[str, float],
        offgas: Mapping[str, Any],
        density: float | None,
        od_factor: float | None,
        rate: str = "",
    ) -> None:
        check_range(density, "--density", 0.5, 2)
        check_range(od_factor, "--od-factor")
        check_range(files.weight, "--weight")
        check_range(files.x0, "--x0")
        self.kind, self.given = kind, dict(parameters)
        if self.given.pop("kind", kind) != kind:
            raise InputError("is not a parameter", "Use --estimator KIND.", where="--set kind")
        if files.x0 is not None and self.given.setdefault("x0", files.x0) != files.x0:
            raise InputError("differs from --x0", "Keep one.", where="--set x0")
        self._wiring = {"withdrawn": "sensor.withdrawn"} if kind in CALIBRATED_KINDS else {}
        self._defaults = dict(defaults)
        self._offgas: dict[str, Any] = {}
        interface = self._interface()

        table = open_table(files.log, files.options)
        logs: Any = [files.log] if is_table(files.log) else files.log
        self.source = ", ".join(Path(table_name(log)).name for log in logs)
        self.name = files.name or table.path.stem
        if _needs_balance(table, interface, offgas, rate):
            interface = self._add_balance(table, interface, offgas, rate)
        settings = interface.about["parameters"]
        self.rate = "cer" if str(settings.get("our")).endswith(".cer") else "our"
        own = kind not in CALIBRATED_KINDS
        self.settings = {k: v for k, v in settings.items() if k != "withdrawn" or own}
        self.outputs = list(interface.outputs)
        self._read(table, files, list(dict.fromkeys(interface.inputs)), density, od_factor)

    @property
    def corrections(self) -> dict[str, Any]:
        """The settings of the off-gas balance that scale its results in every run."""
        section = self._scenario({}).offgas
        return section.model_dump(include=set(_CORRECTIONS.split())) if section else {}

    def estimate(self, changed: Mapping[str, float]) -> dict[str, Array]:
        return run_on_log(self._scenario(changed), self.log.hours, self.log.ports, self.log.values)

    def biomass_before_samples(self) -> Array | None:
        """The estimate at each row before that row's sample, if the estimator reads samples."""
        names = [port.name for port in self.log.ports]
        if SAMPLE not in names:
            return None
        # Each sample moves to a row of its own, just after the readings of the same time.
        samples = self.log.values[names.index(SAMPLE)]
        rows = np.flatnonzero(np.isfinite(samples))
        columns = [
            np.insert(np.full(len(samples), np.nan), rows + 1, samples[rows])
            if name == SAMPLE
            else np.insert(values, rows + 1, np.nan)
            for name, values in zip(names, self.log.values, strict=True)
        ]
        hours = np.insert(self.log.hours, rows + 1, self.log.hours[rows])
        biomass = run_on_log(self._scenario({}), hours, self.log.ports, columns)[BIOMASS]
        return np.delete(biomass, rows + 1 + np.arange(len(rows)))

    def _add_balance(
        self, table: MeasuredTable, interface: Interface, offgas: Mapping[str, Any], rate: str
    ) -> Interface:
        self._offgas, settings = offgas_keys(table, offgas), interface.about["parameters"]
        if "our" in settings and "our" not in self.given:
            on_oxygen = "o2" in self._offgas and rate != "cer"
            self._wiring["our"] = OUR.name if on_oxygen else CER.name
        on_cer = (self._wiring | self.given).get("our") == CER.name
        if on_cer and self.kind in CALIBRATED_KINDS:
            for term in TERMS:
                self._defaults.setdefault(term, settings[term] * CO2_GRAMS / O2_GRAMS)
        return self._interface()

    def _read(
        self,
        table: MeasuredTable,
        files: RunFiles,
        inputs: list[str],
        density: float | None,
        od_factor: float | None,
    ) -> None:
        if lacking := {OUR.name, RQ.name} & {*inputs}:
            cause = f"has no column 'o2', which {lacking.pop()} needs"
            raise table.remarks.error(cause, "Name it with --column o2=HEADER.")
        names = [signal.removeprefix("sensor.") for signal in inputs]
        weighed = files.samples is not None or {"our", "weight", "biomass"} & {*names}
        table.expect([*names, *(["weight", "volume"] if weighed else [])])
        hours = table.hours

        def weight_at(times: Array) -> Array:
            weights = process_log.read_weights(table, density, files.weight)
            return np.interp(times, hours, weights)

        reader = BiomassReader(density, od_factor, weight_at)
        section = self._scenario({}).offgas
        found = read_gas(table, section) if section else {}
        self.offline: OfflineSamples | None = None
        samples = None
        if files.samples is not None:
            if not (units := [port.unit for port in self.outputs if port.name == BIOMASS]):
                cause = "the estimator has no output 'x' to compare with"
                raise InputError(cause, where="--samples")
            samples = open_table(files.samples, files.samples_options, role="samples")
            self.offline = read_offline(samples, table, reader, units[0])
        if SAMPLE in inputs and table.has(*BIOMASS_COLUMN):
            found["biomass"] = "g/kg", reader.read(table, BIOMASS_COLUMN, hours, "g/kg")
        elif SAMPLE in inputs and samples and self.offline:
            found["biomass"] = "g/kg", self.offline.on_rows(hours, self.settings.get("delay", 0.0))
            samples.remarks.note("the estimator reads these samples, so see x_mape_before")
        elif SAMPLE in inputs:
            hint = "Give --samples FILE, or name a column with --column biomass=HEADER."
            raise table.remarks.error("has no offline samples, which the estimator reads", hint)
        elif od_factor is not None and samples is None:
            raise InputError("needs offline samples", "Add --samples FILE.", where="--od-factor")
        self.log = process_log.read_log(table, inputs, density, files.weight, found)
        if samples and self.offline:
            self.offline = self.offline.within(self.log.span, samples.remarks)
        self.notes = notes_of(table, samples)

    def _scenario(self, changed: Mapping[str, float]) -> Scenario:
        estimator = {**self._wiring, **self._defaults, **self.given, **changed, "kind": self.kind}
        return replay_scenario({"estimator": estimator, "offgas": self._offgas or None})

    def _interface(self) -> Interface:
        """What the estimator reads and gives. A mistake is blamed on the flag that made it."""
        try:
            with closing(estimation_of(estimator_setup(self._scenario({})))) as estimation:
                return estimation.interface
        except InputError as error:
            name = str(error.key[1]) if len(error.key) > 1 else "kind"
            if error.key[:1] == ("offgas",):
                name = ".".join(map(str, error.key))
            flag = {"kind": "--estimator", "x0": "--x0"}.get(name, f"--set {name}")
            hint = "Give the biomass at the first row, in g/kg." if name == "x0" else error.hint
            raise InputError(error.cause, hint, where=flag) from None


def _needs_balance(
    table: MeasuredTable, interface: Interface, offgas: Mapping[str, Any], rate: str
) -> bool:
    """A logged OUR is used as it is, unless something asks for the gas columns."""
    if offgas or {OUR.name, CER.name, RQ.name} & {*interface.inputs}:
        return True
    if interface.about["parameters"].get("our") != "sensor.our" or not has_gas(table, "co2"):
        return False
    mapped = table.options.columns
    asked = rate == "cer" or ("co2" in mapped and "our" not in mapped)
    return asked or not table.has(*process_log.OUR_COLUMN)
