"""A run's report, and the trends that the live page shares with it."""
