"""Private: what a scenario holds, and how it is read, changed and saved."""
