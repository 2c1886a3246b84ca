"""Private: one module per estimator, named after its kind, with the class as ``KIND``."""
