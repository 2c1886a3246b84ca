"""Reads an experiment's files into the FMU's inputs and its measured outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.fmi.archive import Fmu
from fermloop.identification.logged_units import Basis, read_input, read_output
from fermloop.identification.response import Array
from fermloop.tables.base import MeasuredTable
from fermloop.tables.columns import name_key
from fermloop.tables.combined import open_table
from fermloop.tables.in_memory import TableSource, is_table
from fermloop.tables.options import TableOptions, as_list
from fermloop.tables.table import DataTable, notes_of


@dataclass(frozen=True)
class Experiment:
    """A table whose columns are named, or mapped, after the FMU's variables."""

    file: TableSource | Sequence[TableSource]
    """One table, or the several files of one run, such as the log and the offline samples."""
    options: TableOptions | None = field(default=None, kw_only=True)
    inputs: TableSource | None = field(default=None, kw_only=True)
    """A second table with the FMU's inputs, such as the log beside the offline samples."""
    inputs_options: TableOptions | None = field(default=None, kw_only=True)
    parameters: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    """What is known of this experiment alone, such as its start values."""
    name: str = field(default="", kw_only=True)


class TimeSeries(NamedTuple):
    hours: Array
    values: Array


class ExperimentData(NamedTuple):
    """An experiment's measurements and inputs, with time from the start of the simulation."""

    name: str
    measured: dict[str, TimeSeries]
    inputs: dict[str, TimeSeries]
    parameters: Mapping[str, float]
    notes: list[str]
    held: frozenset[str]
    """The inputs whose values are means up to the next row, and so are never interpolated."""
    bases: dict[str, Basis]
    """The measurements that are per weight or volume where the FMU's are totals, or the reverse."""


def _read_one(
    experiment: Experiment,
    fmu: Fmu,
    measure: Sequence[str] | None,
    density: float | None,
    od_factor: float | None,
) -> ExperimentData:
    table = open_table(experiment.file, experiment.options)
    table.expect(name for name, variable in fmu.variables.items() if variable.numeric)
    names = _variables_in(table, fmu)
    start = table.start or 0.0
    if table.hours[0] < start - 1e-6:
        table.remarks.note("left out the rows before 0 h, where the model starts (see --from)")
    hours = table.hours - start
    inputs: dict[str, TimeSeries] = {}
    held: dict[str, bool] = {}

    def add_input(source: MeasuredTable, times: Array, name: str) -> None:
        times, values, held[name] = read_input(source, times, fmu.variables[name], density)
        inputs[name] = TimeSeries(times, values)

    for name in names:
        if fmu.variables[name].causality == "input":
            add_input(table, hours, name)
    log = None
    if experiment.inputs is not None:
        log = DataTable(experiment.inputs, experiment.inputs_options, role="inputs")
        known = [variable.name for variable in fmu.having("input")]
        log.expect(known)
        if not (logged := [name for name in _variables_in(log, fmu) if name in known]):
            hint = f"Map one of {', '.join(known) or 'its inputs'} with --column NAME=HEADER."
            raise log.remarks.error("has no column for an input of the FMU", hint)
        for name in logged:
            add_input(log, log.hours_on(table) - start, name)

    measured = {}
    bases: dict[str, Basis] = {}
    for name in names:
        if name not in inputs and (measure is None or name in measure):
            values, basis = read_output(table, fmu, name, density, od_factor)
            if (kept := np.isfinite(values) & (hours > -1e-6)).any():
                measured[name] = TimeSeries(np.maximum(hours[kept], 0), values[kept])
                bases |= {name: basis} if basis else {}
    if not measured:
        wanted = list(measure or (variable.name for variable in fmu.having("output"))) or ["NAME"]
        hint = f"Map {' or '.join(wanted[:8])}, as in --column {wanted[0]}=HEADER."
        raise table.remarks.error("has no measurement of the FMU's variables from 0 h on", hint)
    end = max(times[-1] for times, _ in measured.values())
    for name, (times, _) in inputs.items():
        usual = np.diff(times).max(initial=0)
        if times[0] > usual or times[-1] < end - usual - 1e-6:
            span = f"{times[0] + start:.4g} h to {times[-1] + start:.4g} h"
            table.remarks.note(f"{name} is logged from {span} only, and is held outside that")
    name = experiment.name or table.path.stem
    if both := sorted(inputs.keys() & experiment.parameters.keys()):
        raise InputError(f"is in the data of {name} too", "Keep one.", where=f"--known {both[0]}")
    means = frozenset(filter(held.get, held))
    notes = notes_of(table, log)
    return ExperimentData(name, measured, inputs, experiment.parameters, notes, means, bases)


def check_measured(measure: Sequence[str], recordings: Sequence[ExperimentData], flag: str) -> None:
    known = list(dict.fromkeys(name for each in recordings for name in each.measured))
    for name in measure:
        if name not in known:
            raise InputError(f"no experiment measures '{name}'", suggest(name, known), where=flag)


def _variables_in(table: MeasuredTable, fmu: Fmu) -> list[str]:
    """The variables that have a column. Only inputs and outputs match in any case."""
    names = [name for name in table.options.columns if name != "time"]
    taken = {header for headers in table.options.columns.values() for header in as_list(headers)}
    ports = {name_key(v.name): v.name for v in fmu.having("input") + fmu.having("output")}
    for column in table.numeric_columns():
        if {column.header, column.name} & taken:
            continue
        spellings = [text.removeprefix("plant.") for text in (column.header, column.name)]
        found = [fmu.variables[text] for text in spellings if text in fmu.variables]
        found += [
            fmu.variables[ports[name_key(text)]] for text in spellings if name_key(text) in ports
        ]
        if found and found[0].numeric and found[0].causality in ("input", "output", "local"):
            names.append(found[0].name)
    return list(dict.fromkeys(names))


def read_experiments(
    experiments: TableSource | Experiment | Sequence[TableSource | Experiment],
    fmu: Fmu,
    measure: Sequence[str] | None,
    density: float | None,
    od_factor: float | None,
) -> list[ExperimentData]:
    alone = is_table(experiments) or isinstance(experiments, Experiment)
    listed: Any = [experiments] if alone else experiments
    if not listed:
        raise InputError("there is no experiment", "Name a table of measurements.")
    found = [e if isinstance(e, Experiment) else Experiment(e) for e in listed]
    recordings = [_read_one(experiment, fmu, measure, density, od_factor) for experiment in found]
    if len({recording.name for recording in recordings}) < len(recordings):
        return [r._replace(name=f"{n}-{r.name}") for n, r in enumerate(recordings, 1)]
    return recordings
