import os
import shutil

import pytest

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


def broker_jars():
    """For a test that needs a broker on Java, whatever else could run one."""
    if obstacle := java_obstacle(kafka_version()):
        no_broker(obstacle)
    return kafka_jars(kafka_version(), print)
