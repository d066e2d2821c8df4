"""`ockg dashboard`"""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ockg.pipeline.cli.config_flag import config_flag
from ockg.pipeline.errors import InputError

if TYPE_CHECKING:
    import networkx as nx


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
@click.option(
    "--coordinates",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The nodes' places, for each graph whose nodes it names.",
)
def command(
    config_path: Path, host: str, port: int, history: int, coordinates: Path | None
) -> None:
    """Serve a live view of the output topics, until interrupted. It only reads."""
    import asyncio

    from ockg.pipeline.cli.logs import configure_command_logging
    from ockg.pipeline.cli.stopping import sigterm_interrupts
    from ockg.pipeline.config import load_config
    from ockg.pipeline.files.graphs import read_graph
    from ockg.pipeline.kafka import check_broker
    from ockg.pipeline.kafka.dashboard_feed import Feed
    from ockg.pipeline.views.dashboard import serve_dashboard
    from ockg.pipeline.views.report.view import GraphView

    def announce(address: str) -> None:
        click.echo(f"Dashboard at {address} (Ctrl-C stops it)")

    configure_command_logging()
    config = load_config(config_path)
    graphs = {name: read_graph(section.graph) for name, section in config.graphs.items()}
    if coordinates:
        _place(graphs.values(), coordinates)
    with sigterm_interrupts(), suppress(KeyboardInterrupt):
        asyncio.run(check_broker(config.kafka))
        views = {
            name: GraphView(name, graph, config.graphs[name].settings, history)
            for name, graph in graphs.items()
        }
        feed = Feed(config.kafka, views, history)
        asyncio.run(serve_dashboard(config, feed, host=host, port=port, on_ready=announce))


def _place(graphs: Collection["nx.Graph"], path: Path) -> None:
    from ockg.pipeline.files.graphs.coordinates import place_nodes, read_coordinates
    from ockg.pipeline.views.console import note

    coordinates, refusals = read_coordinates(path), []
    for graph in graphs:
        try:
            for line in place_nodes(graph, coordinates):
                note(line)
        except InputError as error:
            refusals.append(error)
    if len(refusals) == len(graphs):
        raise refusals[0]
