"""Private: measured data through estimators and into models."""
