"""Choose one reactor's rows, and put them in the order of time."""

import re
from collections.abc import Sequence
from itertools import pairwise

from fermloop.core.errors import suggest
from fermloop.tables.columns import Column, one_column
from fermloop.tables.grid import GridRow, clean_cell, is_value
from fermloop.tables.options import Remarks, TableOptions, as_list

_VESSEL = r"(bio)?reactor|reaktor|vessel|ferment[eo]r|tank|flask|plate|well|batch|run|experiment"
_VESSEL_NAME = re.compile(rf"(({_VESSEL})[\W_]*)+(id|no|nr|number|name)?\W*", re.IGNORECASE)


def filter_rows(
    columns: Sequence[Column], rows: list[GridRow], options: TableOptions, remarks: Remarks
) -> list[GridRow]:
    for header, wanted in options.where.items():
        column = one_column(columns, header, remarks)
        present = dict.fromkeys(row.cells[column.position] for row in rows)
        keys = {label_key(value) for value in as_list(wanted)}
        for value in as_list(wanted):
            if label_key(value) not in map(label_key, present):
                cause = f"no row has '{value}' in '{column.header}'"
                raise remarks.error(cause, suggest(value, present))
        kept = [row for row in rows if label_key(row.cells[column.position]) in keys]
        values = " or ".join(as_list(wanted))
        remarks.note(
            f"kept the {len(kept)} of {len(rows)} rows where '{column.header}' is {values}"
        )
        if "" in present and "" not in keys:
            blank = [row.line for row in rows if not row.cells[column.position]]
            remarks.note(f"left out the rows where '{column.header}' is empty", blank)
        rows = kept
    return rows


def label_key(cell: str) -> str:
    """The form in which labels are compared, so that R1 equals r1, and 1 equals 1.0."""
    return re.sub(r"(?<=\d)[.,]0+$|\.$", "", clean_cell(cell).casefold())


def time_order(
    columns: Sequence[Column],
    rows: Sequence[GridRow],
    hours: Sequence[float],
    options: TableOptions,
    remarks: Remarks,
) -> list[int]:
    """The positions of the rows, earliest first. Refuses a file that mixes several runs."""
    order = list(range(len(rows)))
    filtered = [one_column(columns, header, remarks) for header in options.where]
    if any(len(as_list(values)) > 1 for values in options.where.values()):
        return sorted(order, key=hours.__getitem__)
    if hours[0] > hours[-1] and all(a >= b for a, b in pairwise(hours)):
        remarks.note("the newest row comes first: read from the bottom up")
        order.reverse()
    back = next((b for a, b in pairwise(order) if hours[b] < hours[a]), None)
    disorder = back is not None or len(set(hours)) <= len(hours) / 2
    named = [column for column in columns if _VESSEL_NAME.fullmatch(column.header)]
    for column in [*named, *(columns if disorder else [])]:
        groups = {} if column in filtered else _groups(column, rows, hours, order)
        several_runs = 1 < len(groups) <= len(rows) / 2 and all(
            len(times) > 1 and all(a < b for a, b in pairwise(times)) for times in groups.values()
        )
        if several_runs or (column in named and len(groups) > 1):
            first, *others = groups
            more = f" and {len(others) - 7} more" * (len(others) > 7)
            cause = f"holds several runs, by '{column.header}': {', '.join([first, *others[:7]])}"
            raise remarks.error(
                cause + more, f"Choose one, as in --where '{column.header}={first}'."
            )
    if back is not None:
        cause = f"the time goes back, from {hours[back - 1]:g} h to {hours[back]:g} h"
        hint = "Sort the rows, add the date to a time of day, or choose one run with --where."
        raise remarks.error(cause, hint, rows[back].line)
    return order


def _groups(
    column: Column, rows: Sequence[GridRow], hours: Sequence[float], order: Sequence[int]
) -> dict[str, list[float]]:
    """The times of each label in a column. Empty for a column of measurements."""
    groups: dict[str, list[float]] = {}
    spelled: dict[str, str] = {}
    for index in order:
        if label := rows[index].cells[column.position]:
            groups.setdefault(spelled.setdefault(label_key(label), label), []).append(hours[index])
        if len(groups) > 400:
            return {}
    measured = column.unit or any(is_value(g) and not label_key(g).isdigit() for g in groups)
    return {} if measured else groups
