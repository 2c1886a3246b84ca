"""``identify``: reads a step test, fits a transfer function and writes the folder."""

from pathlib import Path

from fermloop.core.errors import InputError
from fermloop.identification.step_test import read_step_test
from fermloop.identification.transfer_function import Identification, identify_step_test
from fermloop.identification.writing import IDENTIFY_RECORD, write_identification
from fermloop.results.output_folder import PathName, check_folder
from fermloop.tables.in_memory import TableSource
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable, notes_of

MAX_ORDER = 6


def identify(
    file: TableSource,
    *,
    order: int = 1,
    zeros: int | None = None,
    delay: bool = False,
    step: float | None = None,
    step_at: str | None = None,
    options: TableOptions | None = None,
    baseline: TableSource | None = None,
    baseline_options: TableOptions | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
) -> Identification:
    """Fit a transfer function to the columns ``time``, ``input`` and ``output``.

    Args:
        file: A file, a dict of arrays or a DataFrame. A name may have a unit: ``time [min]``.
        order: The number of poles.
        zeros: The number of zeros, by default one fewer.
        delay: Whether to fit a dead time too.
        step: The input's change, in its own unit, where the table does not show it.
        step_at: The time of that step with its unit, such as ``"2 h"``, or a timestamp.
        options: How to read the table.
        baseline: The table of a run without the step, which is subtracted.
        baseline_options: How to read that table.
        out: A folder for the model and the report. Without it, nothing is written.
        overwrite: Whether to replace an earlier result in ``out``.

    Example:
        >>> hours = np.linspace(0, 5, 51)
        >>> output = 2 * (1 - np.exp(-np.maximum(hours - 1, 0) / 0.5))
        >>> model = identify({"time [h]": hours, "input": hours >= 1, "output": output})
        >>> round(model.numerator[-1] / model.denominator[-1], 2)
        2.0
    """
    zeros = order - 1 if zeros is None else zeros
    if not 1 <= order <= MAX_ORDER:
        raise InputError(f"{order} is out of range", f"Give 1 to {MAX_ORDER}.", where="--order")
    if not 0 <= zeros < order:
        hint = f"Give 0 to {order - 1}, fewer than the poles."
        raise InputError(f"{zeros} is out of range", hint, where="--zeros")
    check_folder(out, IDENTIFY_RECORD, overwrite)
    table = DataTable(file, options)
    baseline_table = (
        None if baseline is None else DataTable(baseline, baseline_options, role="baseline")
    )
    test = read_step_test(table, step, step_at, baseline_table)
    needed, rows = order + zeros + delay + 4, len(set(test.hours[test.hours > test.jumps.times[0]]))
    if rows < needed:
        cause = f"has {rows} rows after the step, and this model needs {needed}"
        raise table.remarks.error(cause, "Lower --order, or record for longer.")

    result = identify_step_test(
        test, order, zeros, delay, table.path.name, notes_of(table, baseline_table)
    )
    if out is not None:
        write_identification(result, Path(out), test)
    return result
