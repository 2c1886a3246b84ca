"""The reader for measured data in CSV, TSV and xlsx files."""

from fermloop.tables.profile import read_profile

__all__ = ["read_profile"]
