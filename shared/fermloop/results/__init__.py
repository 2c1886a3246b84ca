"""Private: a run's folder, its record and its KPIs."""
