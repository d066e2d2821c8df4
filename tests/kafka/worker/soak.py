"""A worker's resident memory over a long stream, and with one node far ahead of the others.

    python -m tests.kafka.worker.soak [--snapshots 1000000] [--ahead 100000]

It fails if either run comes to need 10% more memory than the first one did after its second tenth.
"""

import os
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

import click
from aiokafka import TopicPartition

from ockg.pipeline.broker import local_broker
from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.kafka.publisher import publishing
from tests.kafka.worker.deployment import Deployment
from tests.kafka.worker.streams import Stream

PATIENCE = 3600
SETTINGS = {"window": 50, "warmup": 1000, "max_dictionary": 10}


@contextmanager
def _running(address, length):
    with (
        tempfile.TemporaryDirectory() as name,
        Deployment(Path(name), address, f"soak-{uuid.uuid4().hex[:8]}") as deployment,
    ):
        stream = Stream(Path(name), "g", length, 3, 1, SETTINGS)
        deployment.configure(
            {"g": stream.keys}, worker={"checkpoint_every": "10s", "session_timeout": "30s"}
        )
        deployment.watch(stream.topics(deployment.config).values(), ["rejects"])
        yield deployment, stream
        deployment.finish()
        assert not deployment.counts["rejects"]


async def _fill(config, stream, rows, steps):
    topics = list(stream.topics(config).values())
    async with publishing(config.kafka, set(topics)) as publisher:
        for step in steps:
            for row in rows:
                publisher.add(TopicPartition(topics[row], 0), b"", stream.reading(step, row))
            if step % 500 == 0:
                await publisher.flush()
        await publisher.flush()


def _tenths(deployment, stream, rows):
    """Send `rows` a tenth of the stream at a time. Returns the megabytes after each tenth."""
    worker, megabytes = deployment.start(fresh=True), []
    for tenth in range(10):
        start, stop = (stream.length * part // 10 for part in (tenth, tenth + 1))
        deployment.run(_fill(deployment.config, stream, rows, range(start, stop)))
        deployment.until(
            lambda stop=stop: (worker.metric('ockg_snapshots_total{graph="g"}') or 0) >= stop,
            PATIENCE,
            pause=1,
        )
        megabytes.append(worker.metric("process_resident_memory_bytes") / 1e6)
        click.echo(f"  {stop:>9,} snapshots  {megabytes[-1]:.0f} MB")
    return megabytes


def soak(address, snapshots, ahead):
    click.echo(f"{snapshots:,} snapshots of 3 nodes")
    with _running(address, snapshots) as (deployment, stream):
        level = _tenths(deployment, stream, range(3))
    click.echo(f"One node {ahead:,} readings ahead")
    with _running(address, ahead) as (deployment, stream):
        deployment.run(_fill(deployment.config, stream, [0], range(ahead)))
        uneven = _tenths(deployment, stream, [1, 2])
    if level[-1] > 1.1 * level[1] or max(uneven) > 1.1 * level[1]:
        raise click.ClickException("Memory is not flat.")


@click.command(help=__doc__)
@click.option("--snapshots", default=1_000_000, show_default=True)
@click.option("--ahead", default=100_000, show_default=True)
def main(snapshots, ahead):
    if address := os.environ.get("OCKG_TEST_BROKERS"):
        soak(address, snapshots, ahead)
    else:
        with local_broker() as broker:
            soak(broker.address, snapshots, ahead)


if __name__ == "__main__":
    with sigterm_interrupts():
        main()
