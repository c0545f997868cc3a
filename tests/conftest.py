import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--device", metavar="PORT", help="run the board tests against this port instead of QEMU")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("PQRST_DATA", "data")).resolve()
    if not (folder / "mitdb").is_dir():
        pytest.skip("no recordings: run `invoke fetch-data`, or set PQRST_DATA to their folder")
    return folder
