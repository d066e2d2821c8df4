import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The broker tests share one process, and so one broker. Any other file stays in one piece."""
    for item in items:
        group = "kafka" if item.get_closest_marker("broker") else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def datasets():
    """The folder of public recordings, which are not part of the repository."""
    folder = os.environ.get("OCKG_DATASETS")
    if not folder:
        pytest.skip("OCKG_DATASETS does not name the folder of public recordings")
    return Path(folder)
