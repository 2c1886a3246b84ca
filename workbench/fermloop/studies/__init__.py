"""Private: many runs at once, to compare, sweep and tune."""
