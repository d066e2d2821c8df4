"""`ockg run`: a worker."""

from pathlib import Path

import click


@click.command("run")
@click.option(
    "--config",
    "path",
    type=click.Path(path_type=Path),
    default="ockg.toml",
    show_default=True,
    help="The configuration file.",
)
def command(path: Path) -> None:
    """Run a worker: join the raw topics into snapshots, and detect changes in them.

    It creates the topics that are missing and runs until SIGTERM or Ctrl-C. Start more workers
    with the same file to share out the graphs and to take over from each other.
    """
    import asyncio

    from ockg.pipeline.config import load_config
    from ockg.pipeline.observability.logs import configure_logging

    config = load_config(path)
    configure_logging(config.worker.log_format, config.worker.log_level)

    from ockg.pipeline.worker.service import run_worker

    asyncio.run(run_worker(config))
