"""Private: the one reader for CSV, TSV and xlsx tables."""

from fermloop.tables.profile import read_profile

__all__ = ["read_profile"]
