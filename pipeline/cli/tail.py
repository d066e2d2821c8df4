"""`ockg tail`"""

from contextlib import suppress
from pathlib import Path

import click

from ockg.pipeline.cli.config_flag import config_flag
from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.topics.names import OUTPUTS


@click.command()
@click.argument("output", type=click.Choice(("incidents", *OUTPUTS)))
@config_flag
@click.option("--graph-name", help="Print this graph's events alone.")
@click.option("--from-beginning", is_flag=True, help="Start at the oldest event, not the next.")
@click.option("--until-end", is_flag=True, help="Print all that the topic holds now, then stop.")
@click.option("--json", "as_json", is_flag=True, help="Print the events as JSON, one a line.")
def command(
    output: str,
    config_path: Path,
    graph_name: str | None,
    from_beginning: bool,
    until_end: bool,
    as_json: bool,
) -> None:
    """Print the events of an output topic, until interrupted.

    `incidents` tells each one from its alarm to its end, from the three topics that hold them.
    `ockg tail snapshots --until-end --json` makes a recording for `detect` and `replay`.
    """
    import asyncio

    from ockg.pipeline.cli.logs import configure_command_logging
    from ockg.pipeline.config import load_config
    from ockg.pipeline.kafka.tail import tail

    configure_command_logging()
    config = load_config(config_path)
    graph = None if graph_name is None else config.choose_graph(graph_name)
    with suppress(KeyboardInterrupt), sigterm_interrupts():
        asyncio.run(
            tail(
                config.kafka,
                output,
                graph=graph,
                from_beginning=from_beginning or until_end,
                until_end=until_end,
                as_json=as_json,
            )
        )
