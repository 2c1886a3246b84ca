"""Private: the input profiles that are best for a scenario."""
