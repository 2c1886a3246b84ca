"""Studies of many runs: compare, sweep and tune. Only ``fermloop.api`` is public."""
