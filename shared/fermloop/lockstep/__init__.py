"""Private: the lockstep protocol, its client and its fast path."""
