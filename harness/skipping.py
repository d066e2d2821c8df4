"""What a test needs of the machine."""

import fcntl
import os
import shutil
from contextlib import contextmanager

import pytest
from platformdirs import user_cache_path

from ockg.pipeline.kafka.broker.jars import java_obstacle, kafka_jars
from ockg.pipeline.kafka.broker.routes import kafka_version


def no_broker(reason):
    """A laptop may lack Docker and Java, but CI must never pass without the broker tests."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def program(*names):
    """The first of these that is installed. Without one, the test ends as without a broker."""
    return next(filter(None, map(shutil.which, names)), None) or no_broker(f"needs {names[0]}")


@contextmanager
def turn_at_maven():
    """Two Mavens that download the same file at once can fail each other."""
    with (user_cache_path("ockg", ensure_exists=True) / "tests.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def broker_jars(version=None):
    """For a test that needs a broker on Java, whatever else could run one."""
    if obstacle := java_obstacle(kafka_version(version)):
        no_broker(obstacle)
    with turn_at_maven():
        return kafka_jars(kafka_version(version), print)
