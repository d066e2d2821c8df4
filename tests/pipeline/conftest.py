"""Real Apache Kafka for the tests that are marked `broker`.

OCKG_TEST_BROKERS names a running broker to use. Otherwise one is started, of the version in
OCKG_BROKER_VERSION if that is set.
"""

import os
import uuid
from contextlib import ExitStack

import pytest

from harness.skipping import no_broker, turn_at_maven
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka.broker import NoRouteError, local_broker


def _start(stack):
    try:
        with turn_at_maven():
            return stack.enter_context(local_broker())
    except NoRouteError as error:
        no_broker(str(error))


@pytest.fixture(scope="session")
def brokers():
    """The address of the broker that this process's tests share."""
    with ExitStack() as stack:
        yield os.environ.get("OCKG_TEST_BROKERS") or _start(stack).address


@pytest.fixture
def own_broker():
    """A broker for one test alone, which it may stop and start."""
    with ExitStack() as stack:
        yield _start(stack)


@pytest.fixture
def prefix():
    """A topic prefix that no other test has."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def kafka(brokers, prefix):
    return KafkaConfig(brokers=brokers, prefix=prefix, partitions=2, connect_timeout="60s")
