"""`ockg demo`"""

import os
from pathlib import Path

import click

from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.errors import InputError


@click.command()
@click.option(
    "--report",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    default="ockg-demo.html",
    show_default=True,
    help="Where to write the report.",
)
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True, help="Random seed.")
def command(report: Path, seed: int) -> None:
    """Simulate a network, watch it through a local Kafka and a worker, and show what was found.

    With neither Docker nor Java and Maven, the same join and detector run in this process.
    """
    if not os.access(report.parent, os.W_OK):
        raise InputError(f"{report}: its folder is missing or read-only. Change --report.")
    from ockg.pipeline.cli.logs import configure_command_logging
    from ockg.pipeline.study.demo import run_demo

    configure_command_logging()
    with sigterm_interrupts():
        run_demo(report, seed)
