"""Private: steps the components of a run, whatever its clock and its source of signals."""
