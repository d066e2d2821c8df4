"""Kafka's own command-line tools."""

import os
import subprocess

from harness.producers.maven import fetched, java
from harness.skipping import broker_jars
from harness.terminal import PATIENCE
from ockg.pipeline.kafka.broker.routes import kafka_version


def consumer_group(brokers, group):
    """The rows of `kafka-consumer-groups --describe`, each by its headings."""
    name = "org.apache.kafka.tools.consumer.group.ConsumerGroupCommand"
    lines = _run(name, brokers, "--describe", "--group", group, "--timeout", "60000").splitlines()
    headings, *rows = (line.split() for line in lines if line.startswith(("GROUP", group)))
    return [dict(zip(headings, row, strict=True)) for row in rows]


def set_quotas(brokers, user, quotas):
    _run("kafka.admin.ConfigCommand", brokers, "--alter", "--user", user, "--add-config", quotas)


def _run(tool, brokers, *arguments):
    version = kafka_version()
    tools = fetched(f"tools-{version}", f"org.apache.kafka:kafka-tools:{version}")
    path = os.pathsep.join(f"{folder}/*" for folder in (tools, broker_jars()))
    options = "-XX:TieredStopAtLevel=1", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    command = [java(), *options, "-cp", path, tool, "--bootstrap-server", brokers, *arguments]
    return subprocess.check_output(command, text=True, timeout=PATIENCE)
