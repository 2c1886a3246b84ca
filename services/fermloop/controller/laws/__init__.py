"""Private: one module per control law, named after its kind, with the class as ``KIND``."""
