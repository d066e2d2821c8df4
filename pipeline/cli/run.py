"""`ockg run`: a worker."""

from pathlib import Path

import click

from ockg.pipeline.cli.config_flag import config_flag


@click.command("run")
@config_flag
def command(config_path: Path) -> None:
    """Run a worker: join the raw topics into snapshots, and detect changes in them.

    It creates the topics that are missing and runs until SIGTERM or Ctrl-C. Start more workers
    with the same file to share out the graphs and to take over from each other.
    """
    from ockg.pipeline.cli.logs import configure_logging
    from ockg.pipeline.config import load_config

    config = load_config(config_path)
    configure_logging(config.worker.log_format, config.worker.log_level)

    from ockg.pipeline.worker.service import run_worker

    run_worker(config)
