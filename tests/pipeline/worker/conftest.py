import pytest

from harness.deployment import Deployment


@pytest.fixture
def deployment(tmp_path, brokers, prefix):
    with Deployment(tmp_path, brokers, prefix) as running:
        yield running
    assert not running.tracebacks
