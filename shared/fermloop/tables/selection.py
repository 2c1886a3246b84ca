"""Choose one reactor's rows, and put them in the order of time."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.tables.columns import Column, matching, one_column
from fermloop.tables.grid import clean_cell, is_value
from fermloop.tables.numbers import PLAIN_NUMBER
from fermloop.tables.options import Remarks, TableOptions, as_list
from fermloop.tables.rows import Cells, Floats, Indices, Rows

_VESSEL = r"(bio)?reactor|reaktor|vessel|ferment[eo]r|tank|flask|plate|well|batch|run|experiment"
_VESSEL_NAME = re.compile(rf"(({_VESSEL})[\W_]*)+(id|no|nr|num|number|name)?\W*", re.IGNORECASE)
_NUMBERED_LABEL = re.compile(r"[^\W\d][^\d]*\d+")
_SWITCH_STATES = {"0", "1", "on", "off", "true", "false", "open", "closed", "yes", "no"}
_MAX_LABELS = 400
_SAMPLE_ROWS = 5000


def filter_rows(
    columns: Sequence[Column], rows: Rows, options: TableOptions, remarks: Remarks
) -> Rows:
    for header, wanted in options.where.items():
        column = one_column(columns, header, remarks)
        labels, codes = read_labels(rows.cells(column.position))
        present = {label_key(label): code for code, label in enumerate(labels)}
        for value in as_list(wanted):
            if label_key(value) not in present:
                cause = f"no row has '{value}' in '{column.header}'"
                raise remarks.error(cause, suggest(value, labels))
        chosen = [present[label_key(value)] for value in as_list(wanted)]
        kept = np.flatnonzero(np.isin(codes, chosen))
        values = " or ".join(as_list(wanted))
        remarks.note(
            f"kept the {len(kept)} of {len(rows)} rows where '{column.header}' is {values}"
        )
        if "" in present and present[""] not in chosen:
            blank = rows.lines[codes == present[""]]
            remarks.note(f"left out the rows where '{column.header}' is empty", blank)
        rows = rows.take(kept)
    return rows


def label_key(cell: str) -> str:
    """The form in which labels are compared, so that R1 equals r1, and 1 equals 1.0 and 001."""
    return re.sub(r"(?<=\d)[.,]0+$|\.$|^0+(?=\d+$)", "", clean_cell(cell).casefold())


def read_labels(cells: Cells) -> tuple[list[str], Indices]:
    """The distinct labels as they are first spelled, and each cell's position among them."""
    labels: dict[str, tuple[int, str]] = {}
    codes = {
        cell: labels.setdefault(label_key(cell), (len(labels), cell))[0]
        for cell in dict.fromkeys(cells)
    }
    found = np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells))
    return [spelling for _, spelling in labels.values()], found


def time_order(
    columns: Sequence[Column], rows: Rows, hours: Floats, options: TableOptions, remarks: Remarks
) -> Indices:
    """The positions of the rows, earliest first. Refuses a file that mixes several runs."""
    if any(len(as_list(values)) > 1 for values in options.where.values()):
        return np.argsort(hours, kind="stable")
    order = np.arange(len(rows))
    if hours[0] > hours[-1] and (np.diff(hours) <= 0).all():
        remarks.note("the newest row comes first: read from the bottom up")
        order = order[::-1]
    rows, hours = rows.take(order), hours[order]
    steps = np.diff(hours)
    back = np.flatnonzero(steps < 0)
    disorder = len(back) or np.count_nonzero(steps) + 1 <= len(hours) / 2
    filtered = [column for header in options.where for column in matching(columns, header)]
    free = [column for column in columns if column not in filtered]
    named = [column for column in free if _VESSEL_NAME.fullmatch(column.header)]
    for column in [*named, *(free if disorder else [])]:
        groups = _groups(column, rows)
        several_runs = 1 < len(groups) <= len(rows) / 2 and all(
            len(at) > 1 and (np.diff(hours[at]) > 0).all() for at in groups.values()
        )
        if several_runs or (column in named and len(groups) > 1):
            raise _several_runs(column, list(groups), remarks)
    mapped = [c for h in options.columns.values() for c in matching(columns, as_list(h)[-1])]
    sample = rows.take(np.arange(min(len(rows), _SAMPLE_ROWS)))
    for column in free:
        if column not in mapped:
            _check_interleaving(column, columns, sample, hours, remarks)
    if len(back):
        cause = f"the time goes back, from {hours[back[0]]:g} h to {hours[back[0] + 1]:g} h"
        hint = "Sort the rows, add the date to a time of day, or choose one run with --where."
        raise remarks.error(cause, hint, rows.lines[back[0] + 1])
    return order


def _several_runs(column: Column, labels: list[str], remarks: Remarks) -> InputError:
    more = f" and {len(labels) - 8} more" * (len(labels) > 8)
    cause = f"holds several runs, by '{column.header}': {', '.join(labels[:8])}{more}"
    return remarks.error(cause, f"Choose one, as in --where '{column.header}={labels[0]}'.")


def _groups(column: Column, rows: Rows) -> dict[str, Indices]:
    """The rows of each label in a column. Empty for a column of measurements."""
    if column.unit or len(set(rows.cells(column.position, slice(_SAMPLE_ROWS)))) > _MAX_LABELS:
        return {}
    labels, codes = read_labels(rows.cells(column.position))
    if len(labels) > _MAX_LABELS or any(is_value(g) and not label_key(g).isdigit() for g in labels):
        return {}
    return {label: np.flatnonzero(codes == code) for code, label in enumerate(labels) if label}


def _check_interleaving(
    column: Column, columns: Sequence[Column], rows: Rows, hours: Floats, remarks: Remarks
) -> None:
    """Notice labels that come round in a fixed order, as when one reader serves many wells."""
    groups = _groups(column, rows)
    labelled = sorted((int(row), label) for label, at in groups.items() for row in at)
    # A turn is the last of the adjacent rows that have one label.
    turns = [a for a, b in pairwise([*labelled, (0, "")]) if a[1] != b[1]]
    if len(groups) < 2 or len(turns) < 2 * len(groups):
        return
    successions = Counter(pairwise(label for _, label in turns))
    if sum(count for _, count in successions.most_common(len(groups))) < 0.9 * (len(turns) - 1):
        return
    at, period = np.array([row for row, _ in turns]), len(groups)
    # Any two values alternate, but only a sampler stays with each for a fixed number of rows.
    rounds = at[period:] - at[:-period]
    if period == 2 and (np.abs(rounds / np.median(rounds) - 1) > 0.25).mean() > 0.2:
        return
    if all(map(_NUMBERED_LABEL.fullmatch, groups)):
        raise _several_runs(column, list(groups), remarks)
    # Words and whole numbers may be states or counts, so the other columns must agree.
    chosen = rows.take(at)
    others = (chosen.cells(other.position) for other in columns if other != column)
    if {*map(label_key, groups)} <= _SWITCH_STATES or not (
        _in_bursts(hours[at], period) or any(_follows_labels(cells, period) for cells in others)
    ):
        return
    if len(turns) > 0.8 * len(labelled) and len(turns) >= 3 * period:
        raise _several_runs(column, list(groups), remarks)
    remarks.note(
        f"'{column.header}' cycles through {', '.join(list(groups)[:8])}: "
        "if these are several runs, choose one with --where"
    )


def _in_bursts(hours: Floats, period: int) -> bool:
    """Whether each round of the labels is read quickly, with a pause before the next."""
    steps = np.diff(hours)
    between = np.arange(len(steps)) % period == period - 1
    return bool(np.median(steps[between]) > 5 * np.median(steps[~between]))


def _follows_labels(cells: Cells, period: int) -> bool:
    """Whether a column's numbers are closer to those of one round before than to the last."""
    values = np.array(
        [float(c.replace(",", ".")) if PLAIN_NUMBER.fullmatch(c) else np.nan for c in cells]
    )
    adjacent, same_label = (np.abs(values[lag:] - values[:-lag]) for lag in (1, period))
    if np.isnan(adjacent).all() or np.isnan(same_label).all():
        return False
    return bool(np.nanmean(adjacent) > 2 * np.nanmean(same_label))
