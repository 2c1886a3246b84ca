"""Private: the sensor and estimator service."""
