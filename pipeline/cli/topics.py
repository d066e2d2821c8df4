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
    import logging

    from ockg.pipeline.kafka.admin import create_topics, ensure_topics, list_topics
    from ockg.pipeline.kafka.specs import notifier_specs, own_specs
    from ockg.pipeline.names import counted

    config, raw = _load(config_path)
    # What the cluster's policy has cut is news here.
    logging.getLogger("ockg").setLevel(logging.INFO)
    raw_topics = [topic for topics in raw.values() for topic in topics.values()]
    before = asyncio.run(list_topics(config.kafka))
    partitions = asyncio.run(create_topics(config.kafka, raw_topics))
    others = asyncio.run(ensure_topics(config.kafka, notifier_specs(config)))
    needed = {*raw_topics, *others, *(spec.name for spec in own_specs(config.kafka, partitions))}
    new = len(needed - before.keys())
    click.echo(f"Created {counted(new, 'topic')}, and found {len(needed) - new:,} in place.")


@command.command()
@config_flag
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a topic.")
@click.option(
    "--commands", is_flag=True, help="Print kafka-topics.sh commands that create what is missing."
)
def describe(config_path: Path, as_json: bool, commands: bool) -> None:
    """List every topic, with its node and its size, and how to create those that are missing."""
    import asyncio
    import json

    from ockg.pipeline.kafka.inventory import creation_commands, inventory_lines, take_inventory
    from ockg.pipeline.views.console.status import write_lines

    if as_json and commands:
        raise click.UsageError("Give --json or --commands, not both.")
    config, raw = _load(config_path)
    entries = asyncio.run(take_inventory(config, raw))
    if as_json:
        lines = [json.dumps(entry.as_json(config.kafka)) for entry in entries]
    else:
        lines = list((creation_commands if commands else inventory_lines)(entries, config.kafka))
    write_lines(lines, sys.stdout)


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
