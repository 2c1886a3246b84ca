import numpy as np
import pytest


@pytest.fixture
def save(tmp_path):
    """Writes columns, given by header, as a CSV file. NaN becomes an empty cell."""

    def write(name, columns):
        rows = np.column_stack(list(columns.values())).tolist()
        lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines).replace("nan", "") + "\n", encoding="utf-8")
        return tmp_path / name

    return write
