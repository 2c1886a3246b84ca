"""Private: the component contract, scenarios, stepping, run folders and KPIs."""
