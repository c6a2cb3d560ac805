"""Settings shared by the tests and the doctests."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "agg")

# A first call compiles, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("PYMC_QUEUES_DATA")
    if not folder:
        pytest.skip("set PYMC_QUEUES_DATA to the folder that holds the real logs")
    return Path(folder)
