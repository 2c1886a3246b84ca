"""Private: the component contract, errors, time, units, and finding a law by its kind."""
