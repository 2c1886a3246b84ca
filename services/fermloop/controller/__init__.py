"""Private: the controller service."""
