import asyncio
import contextlib
import os
import signal
from pathlib import Path

import pytest

from harness.plain_client import consume, produce
from harness.skipping import broker_jars
from harness.terminal import PATIENCE, eventually, running
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka import create_topics

pytestmark = pytest.mark.broker


def ready(broker):
    line = broker.stdout.readline()
    assert line.startswith("Kafka is ready on 127.0.0.1:"), broker.stderr.read()
    return KafkaConfig(brokers=line.split()[-1], partitions=1, connect_timeout="60s")


def processes_using(folder):
    found = []
    for command in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            found += [command] * (bytes(folder) in command.read_bytes())
    return found


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="looks for processes in /proc")
def test_data_outlives_the_broker_and_nothing_else_does(tmp_path):
    broker_jars()
    scratch = tmp_path / "tmp"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch), "OCKG_BROKER_ROUTE": "java"}
    command = ("broker", "--port", 0, "--data", tmp_path / "données de test")

    with running(*command, env=environment) as broker:
        kafka = ready(broker)
        asyncio.run(create_topics(kafka, ["kept"]))
        produce(kafka, "kept", (b"k", b"v"))
        assert processes_using(scratch)
        broker.send_signal(signal.SIGTERM)
        assert broker.wait(PATIENCE) == 0
    assert not processes_using(scratch)
    assert not list(scratch.iterdir())

    with running(*command, env=environment) as broker:
        assert [record.value for record in consume(ready(broker), "kept")] == [b"v"]
        broker.kill()
    eventually(lambda: not processes_using(scratch))
    assert not list(scratch.iterdir())
