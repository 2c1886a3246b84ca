"""Private: starts runs, in this process or in lockstep."""
