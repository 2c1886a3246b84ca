"""Private: the plant service, which runs an FMU."""
