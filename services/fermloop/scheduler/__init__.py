"""Private: the scheduler service, which owns the clock, the events and the record."""
