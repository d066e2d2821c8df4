import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

LONG = ("broker", "browser", "slow")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Files with long tests go first, so that the processes that share them end together."""
    for item in items:
        if "datasets" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    long = {item.path for item in items if any(map(item.get_closest_marker, LONG))}
    items.sort(key=lambda item: item.path not in long)


@pytest.fixture(scope="session")
def datasets():
    """The folder of public recordings, which are not part of the repository."""
    folder = os.environ.get("OCKG_DATASETS")
    if not folder:
        pytest.skip("OCKG_DATASETS does not name the folder of public recordings")
    return Path(folder)
