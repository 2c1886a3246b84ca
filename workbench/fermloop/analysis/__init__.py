"""Private: steady states, linearisation, margins and tuning rules, from any FMU."""
