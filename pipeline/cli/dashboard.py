"""`ockg dashboard`"""

from contextlib import suppress
from pathlib import Path

import click

from ockg.pipeline.cli.config_flag import config_flag


@click.command()
@config_flag
@click.option("--host", default="127.0.0.1", show_default=True, help="Address to serve on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    default=8050,
    show_default=True,
    help="Port to serve on. 0 takes any free one.",
)
@click.option(
    "--history",
    type=click.IntRange(min=2),
    default=5_000,
    show_default=True,
    help="How many of each graph's newest scores to show.",
)
def command(config_path: Path, host: str, port: int, history: int) -> None:
    """Serve a live view of the output topics, until interrupted. It only reads."""
    import asyncio

    from ockg.pipeline.cli.stopping import sigterm_interrupts
    from ockg.pipeline.config import load_config
    from ockg.pipeline.dashboard import serve_dashboard
    from ockg.pipeline.graphs import read_graph
    from ockg.pipeline.observability.logs import configure_command_logging

    def announce(address: str) -> None:
        click.echo(f"Dashboard at {address} (Ctrl-C stops it)")

    configure_command_logging()
    config = load_config(config_path)
    graphs = {name: read_graph(section.graph) for name, section in config.graphs.items()}
    with sigterm_interrupts(), suppress(KeyboardInterrupt):
        asyncio.run(
            serve_dashboard(
                config, graphs, host=host, port=port, history=history, on_ready=announce
            )
        )
