"""Reads a step test's input changes and output from a table."""

from typing import NamedTuple

import numpy as np

from fermloop.core.errors import InputError
from fermloop.identification.response import Array, InputSteps, input_steps
from fermloop.tables.table import DataTable
from fermloop.tables.times import window_edge

MAX_ROWS = 100_000


class StepTest(NamedTuple):
    hours: Array
    outputs: Array
    jumps: InputSteps
    before: float
    """The input ahead of its first change."""
    input_unit: str
    output_unit: str

    def inputs(self) -> Array:
        levels: Array = self.before + np.r_[0, np.cumsum(self.jumps.sizes)]
        return levels[np.searchsorted(self.jumps.times, self.hours, side="right")]


def read_step_test(
    table: DataTable, step: float | None, step_at: str | None, baseline: DataTable | None
) -> StepTest:
    table.expect(["input", "output"])
    if len(table.hours) > MAX_ROWS:
        cause = f"has {len(table.hours):,} rows, over the limit of {MAX_ROWS:,} for a step test"
        raise table.remarks.error(cause, "Narrow it with --from and --to.")
    output = table.series("output", "y", "pv", "plant.y")
    hours, outputs = np.array(table.hours), np.array(output.values)
    jumps, before, input_unit = _input(table, hours, step, step_at)
    if baseline:
        baseline.expect(["output"])
        usual = np.array(baseline.series("output", "y", "pv", "plant.y", unit=output.unit).values)
        # The baseline is from another day, so it lines up by elapsed time, not by date.
        times, known = np.array(baseline.hours), np.isfinite(usual)
        outputs -= np.interp(hours, times[known], usual[known], left=np.nan, right=np.nan)
        table.remarks.note(f"subtracted {baseline.path.name}, over the time that both cover")
    known = np.isfinite(outputs)
    hours, outputs = hours[known], outputs[known]
    if not len(hours) or hours[-1] <= jumps.times[0]:
        raise table.remarks.error("has no output after the step", "Check the window and the step.")
    if np.ptp(outputs) == 0:
        cause = f"'{output.header}' never changes"
        raise table.remarks.error(cause, "Choose another with --column output=HEADER.")
    return StepTest(hours, outputs, jumps, before, input_unit, output.unit)


def _input(
    table: DataTable, hours: Array, step: float | None, step_at: str | None
) -> tuple[InputSteps, float, str]:
    if step is not None and not 0 < abs(step) < np.inf:
        raise InputError(f"a step cannot be {step:g}", "Give the input's change.", where="--step")
    if step_at is not None and step is None:
        raise InputError("needs the size of the step", "Add --step SIZE.", where="--step-at")
    names = ("input", "u", "mv", "plant.u")
    if not table.has(*names):
        if step is None:
            hint = "Name it with --column input=HEADER, or give its change with --step SIZE."
            raise table.remarks.error("has no column 'input'", hint)
        time = hours[0]
        if step_at is not None:
            time = window_edge(step_at, table.origin, table.options, "--step-at")
        return InputSteps(np.array([time]), np.array([float(step)])), 0.0, ""
    if step_at is not None:
        cause = "the table has an input column, which tells the time of the step"
        raise InputError(cause, "Leave the flag out.", where="--step-at")
    series = table.series(*names)
    values = np.array(series.values)
    hours, values = hours[np.isfinite(values)], values[np.isfinite(values)]
    before = float(values[0]) - (step or 0.0)
    jumps = input_steps(hours, values, before)
    if step is not None and len(jumps.times) > 1:
        table.remarks.note(f"took the input to have been {before:g} before the first row")
    if not len(jumps.times):
        hint = "If it stepped at the first row, give the change with --step SIZE."
        raise table.remarks.error(f"'{series.header}' is {before:g} throughout", hint)
    if step is None and len(jumps.times) > len(values) / 2:
        # A measured input: one noisy reading is a poor operating point.
        moved = np.argmax(np.abs(values - values[0]) > np.ptp(values) / 4)
        if moved > 5 and np.ptp(values[:moved]) < np.ptp(values) / 5:
            before = float(values[:moved].mean())
            jumps = input_steps(hours[moved:], values[moved:], before)
    return jumps, before, series.unit
