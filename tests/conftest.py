import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ON_REQUEST = {
    "docker": "needs a Docker engine with Compose",
    "browser": "needs Chromium",
    "cargo": "needs Rust's cargo",
    "slow": "takes too long for the everyday run",
}


def pytest_collection_modifyitems(config, items):
    """Once asked for with -m, such a test runs, and fails if its tool is missing."""
    for item in items:
        marks = [name for name in ON_REQUEST if item.get_closest_marker(name)]
        if marks and not any(name in config.option.markexpr for name in marks):
            reason = f"{ON_REQUEST[marks[0]]}: run it with `pytest -m {marks[0]}`"
            item.add_marker(pytest.mark.skip(reason=reason))
