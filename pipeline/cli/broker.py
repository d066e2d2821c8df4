"""`ockg broker`"""

from contextlib import suppress
from functools import partial
from pathlib import Path

import click

from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.kafka.broker import local_broker
from ockg.pipeline.kafka.broker.server import KAFKA_VERSION


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    default=9092,
    show_default=True,
    help="Port on 127.0.0.1, or 0 for any free one.",
)
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the topics in this folder. Without it they end with the broker.",
)
@click.option("--kafka-version", help=f"3.9.0 or later.  [default: {KAFKA_VERSION}]")
def command(port: int, data: Path | None, kafka_version: str | None) -> None:
    """Run a local Apache Kafka until interrupted.

    It runs in Docker where an engine answers, and otherwise on Java 17 or later, with jars that
    Maven fetches once. It has no authentication and listens on loopback alone.
    """
    say = partial(click.echo, err=True)
    with (
        suppress(KeyboardInterrupt),
        sigterm_interrupts(),
        local_broker(port, data, kafka_version, say) as broker,
    ):
        click.echo(f"Kafka is ready on {broker.address}")
        say("Press Ctrl-C to stop it.")
        broker.wait()
