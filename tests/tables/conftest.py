import pytest

from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and reads it as a table."""

    def save_and_read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return DataTable(path, TableOptions(**options))

    return save_and_read
