"""The summary of a table that ``fermloop table`` prints."""

from typing import Any

import numpy as np

from fermloop.results.output_folder import PathName
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable


def overview(file: PathName, options: TableOptions) -> dict[str, Any]:
    """Describe the mapped columns, or else all that hold numbers."""
    table = DataTable(file, options)
    names = [name for name in table.options.columns if name != "time"]
    if not names:
        columns = table.numeric_columns()
        names = [c.name if c.name in table.options.units else f"#{c.position + 1}" for c in columns]
        listed = [table.time_column, *columns]
        if others := [c.header for c in table.columns if c not in listed]:
            table.remarks.note(f"columns without numbers: {', '.join(others)}")
    table.expect(names)
    described = []
    for name in names:
        header, unit, values = table.series(name, sparse=True)
        if table.is_filled(header) and np.isfinite(values).any():
            values = table.series(name).values
        known = values[np.isfinite(values)]
        steady = "constant" if len(known) > 1 and np.ptp(known) == 0 else ""
        described.append(
            {"header": header, "unit": unit, "values": len(known)}
            | {
                key: float(getattr(known, key)()) if len(known) else None
                for key in ("min", "mean", "max")
            }
            | {"flag": "dead" if header in table.dead else steady}
        )
    return {
        "rows": len(table.hours),
        "time": table.time_column.header,
        "from_h": float(table.hours[0]),
        "to_h": float(table.hours[-1]),
        "origin": table.origin and table.origin.isoformat(" ", "seconds"),
        "columns": described,
        "dead": table.dead,
        "notes": table.notes,
    }
