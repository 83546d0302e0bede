"""Settings and fixtures that all tests share."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Seeded by default. INTERVALAD_EXPLORE=1 draws fresh examples, for long soundness runs.
settings.register_profile(
    "project",
    derandomize=not os.environ.get("INTERVALAD_EXPLORE"),
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")

# A shell starts background jobs with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_itemcollected(item):
    if hasattr(getattr(item, "module", None), "SEEDS"):
        item.add_marker("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public data sets. Without it, a test is skipped, or fails in CI."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("INTERVALAD_DATA", default))
    if not folder.is_dir():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"no public data in {folder}; docs/data.md says how to fetch it")
    return folder
