"""Private: one module per command, each with ``register(app)``.

All of them load for ``--help``, so each imports its machinery inside its function.
"""
