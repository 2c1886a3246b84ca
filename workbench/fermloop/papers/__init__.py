"""Private: the five papers' tables and statements, computed afresh."""
