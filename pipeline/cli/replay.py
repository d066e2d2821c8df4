"""`ockg replay`"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ockg.pipeline.cli.config_flag import config_flag
from ockg.pipeline.cli.recording_flags import reading_options, recording_flags
from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.errors import InputError, OckgError


def _speed(context: click.Context, flag: click.Parameter, text: str) -> float | None:
    if text.lower() == "max":
        return None
    try:
        speed = float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise click.BadParameter(f"{text!r} is neither max nor a multiple such as 1x or 10x.")
    return speed


@click.command()
@config_flag
@click.option("--graph-name", help="The configured graph to feed, if there are several.")
@click.option(
    "--speed",
    default="max",
    show_default=True,
    callback=_speed,
    help="max, 1x for the recorded pace, or a multiple of it such as 10x.",
)
@recording_flags
def command(
    recordings: tuple[Path, ...],
    config_path: Path,
    graph_name: str | None,
    speed: float | None,
    **options: Any,
) -> None:
    """Send a recording to the raw topics, creating those that are missing.

    Readings keep their recorded times, moved to the start of their slot unless the graph has
    aggregate, counters or hold.
    """
    import asyncio

    from ockg.pipeline.batch.summary import summarize_reading
    from ockg.pipeline.cli.logs import configure_command_logging
    from ockg.pipeline.config import load_config
    from ockg.pipeline.files.graphs import read_graph
    from ockg.pipeline.files.recordings import open_recording
    from ockg.pipeline.kafka.replay import Replay
    from ockg.pipeline.names import counted
    from ockg.pipeline.views.console import note, progress
    from ockg.topics.times import format_time

    configure_command_logging()
    config = load_config(config_path)
    name = config.choose_graph(graph_name)
    graph = config.graphs[name]
    interval, nodes = graph.interval, list(read_graph(graph.graph))
    replay = Replay(config, name, nodes)
    how = reading_options(options).under(graph, name)
    if replay.as_recorded:
        if how.rules != reading_options({}).under(graph, name).rules:
            raise InputError(
                f"A worker applies the slot rules of graphs.{name}. Set --aggregate, --counters, "
                "--hold, --align and --timezone there, and not as flags."
            )
        how = replace(how, align=graph.align)
    with sigterm_interrupts(), open_recording(recordings, how, nodes, progress) as recording:
        for remark in recording.notes:
            note(remark)
        if isinstance(graph.features, int) and recording.width != graph.features:
            raise InputError(
                f"The recording has {counted(recording.width, 'feature')}, but the configuration "
                f"says {graph.features}. Correct `features` there, or drop columns with --ignore."
            )
        snapshots = recording.snapshots(nodes)
        slots = recording.last // interval - recording.first // interval + 1
        try:
            with progress("Sending", total=slots) as advance:
                asyncio.run(replay.send(snapshots, speed, advance, recording.batches(nodes)))
        except (OckgError, KeyboardInterrupt):
            if replay.last_ts is not None:
                note(f"Kafka has confirmed the readings up to {format_time(replay.last_ts)}.")
            raise
    summarize_reading(recording)
    note(
        f"Sent     {counted(replay.sent, 'snapshot')} of {counted(len(nodes), 'node')} "
        f"to {counted(len(set(replay.topics.values())), 'topic')} for the graph {name}"
    )
