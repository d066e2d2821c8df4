"""`ockg topics`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ockg.pipeline.cli.config_flag import config_flag

if TYPE_CHECKING:
    from ockg.pipeline.config import Config
    from ockg.pipeline.kafka.inventory import RawTopics


@click.group()
def command() -> None:
    """Create or describe the topics that a configuration needs."""


@command.command()
@config_flag
def create(config_path: Path) -> None:
    """Create the topics that are missing. One that exists is left as it is."""
    import asyncio

    from ockg.pipeline.kafka.admin import create_topics, list_topics, own_specs
    from ockg.pipeline.names import counted

    config, raw = _load(config_path)
    raw_topics = [topic for topics in raw.values() for topic in topics.values()]
    before = asyncio.run(list_topics(config.kafka))
    partitions = asyncio.run(create_topics(config.kafka, raw_topics))
    needed = {*raw_topics, *(spec.name for spec in own_specs(config.kafka, partitions))}
    new = len(needed - before.keys())
    click.echo(f"Created {counted(new, 'topic')}, and found {len(needed) - new:,} in place.")


@command.command()
@config_flag
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a topic.")
def describe(config_path: Path, as_json: bool) -> None:
    """List every topic, with its node, its size, or that it is missing."""
    import asyncio
    import json

    from ockg.pipeline.kafka.inventory import inventory_lines, take_inventory
    from ockg.pipeline.views.console.status import write_lines

    entries = asyncio.run(take_inventory(*_load(config_path)))
    lines = (json.dumps(vars(e)) for e in entries) if as_json else inventory_lines(entries)
    write_lines(list(lines), sys.stdout)


def _load(path: Path) -> tuple["Config", "RawTopics"]:
    from ockg.pipeline.cli.logs import configure_command_logging
    from ockg.pipeline.config import load_config
    from ockg.pipeline.files.graphs import read_graph

    configure_command_logging()
    config = load_config(path)
    return config, {
        name: config.raw_topics(name, read_graph(graph.graph))
        for name, graph in config.graphs.items()
    }
