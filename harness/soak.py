"""A worker's resident memory over a long stream, and with one node far ahead of the others.

    python -m harness.soak [--snapshots 1000000] [--ahead 100000]

The stream has one change in each tenth. From the third tenth on, one node's topic is kept ahead.
It fails if the worker comes to need 10% more memory than it did after the second.
"""

import os
import tempfile
import uuid
from contextlib import ExitStack
from pathlib import Path

import click
import numpy as np
from aiokafka import TopicPartition

from harness.deployment import Deployment
from harness.streams import Stream
from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.kafka.broker import local_broker
from ockg.pipeline.kafka.publisher import publishing

PATIENCE = 3600
SETTINGS = {"window": 50, "warmup": 1000, "max_dictionary": 10, "false_alarm_every": 100_000}


async def _fill(kafka, topic, values, start, stop):
    place = TopicPartition(topic, 0)
    async with publishing(kafka, {topic}) as publisher:
        for step, value in enumerate(values[start:stop].tolist(), start):
            publisher.add(place, b"", b'{"ts":%d,"values":%.3f}' % (step, value))
            if step % 400 == 0:
                await publisher.flush()
        await publisher.flush()


def soak(deployment, snapshots, ahead):
    """Returns the megabytes of the worker's two processes after each tenth of the stream."""
    stream = Stream(deployment.folder, "g", 0, 3, 1, SETTINGS)
    deployment.configure({"g": stream.keys}, worker={"checkpoint_every": "10s"})
    topics = list(stream.topics(deployment.config).values())
    deployment.watch(topics, ["rejects"])
    values = np.random.default_rng(0).normal(size=(3, snapshots + ahead))
    values[0] += 4 * ((np.arange(snapshots + ahead) * 20 // snapshots + 1) // 2 % 2)
    worker, sent, megabytes = deployment.start(fresh=True), [0, 0, 0], []
    for tenth in range(1, 11):
        stop = snapshots * tenth // 10
        lead = ahead if tenth > 2 else 0
        for row, until in enumerate((stop + lead, stop, stop)):
            deployment.run(
                _fill(deployment.config.kafka, topics[row], values[row], sent[row], until)
            )
            sent[row] = until
        deployment.until(
            lambda stop=stop: (worker.metric('ockg_snapshots_total{graph="g"}') or 0) >= stop,
            PATIENCE,
            pause=2,
        )
        megabytes.append(worker.of_both_processes("resident_memory_bytes") / 1e6)
        click.echo(f"{stop:>9,} snapshots, one node {lead:>7,} ahead: {megabytes[-1]:.0f} MB")
    deployment.finish()
    assert not deployment.counts["rejects"]
    return megabytes


@click.command(help=__doc__)
@click.option("--snapshots", default=1_000_000, show_default=True)
@click.option("--ahead", default=100_000, show_default=True)
def main(snapshots, ahead):
    with ExitStack() as stack:
        address = os.environ.get("OCKG_TEST_BROKERS") or stack.enter_context(local_broker()).address
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        deployment = stack.enter_context(
            Deployment(folder, address, f"soak-{uuid.uuid4().hex[:8]}")
        )
        megabytes = soak(deployment, snapshots, ahead)
    if max(megabytes[2:]) > 1.1 * megabytes[1]:
        raise click.ClickException("Memory is not flat.")


if __name__ == "__main__":
    with sigterm_interrupts():
        main()
