"""Recomputes the tables and statements of the five papers. This package is private."""
