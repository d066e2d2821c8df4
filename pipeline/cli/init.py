"""`ockg init`."""

import os
import shlex
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ockg.detector.settings import Settings
from ockg.pipeline.cli.recording_flags import FILE, interval_flag, reading_options, recording_flags
from ockg.pipeline.cli.setting_flags import given_settings, setting_flags
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import DEFAULT_GRAPH_NAME
from ockg.pipeline.outputs import check_outputs, writing

if TYPE_CHECKING:
    import networkx as nx


@click.command()
@click.option("--graph", "graph_file", type=FILE, metavar="FILE", required=True, help="The graph.")
@click.option(
    "--graph-name",
    metavar="NAME",
    help=f"The graph's name in topics and events.  [default: {DEFAULT_GRAPH_NAME}]",
)
@click.option("--brokers", default="localhost:9092", show_default=True, metavar="HOST:PORT")
@click.option(
    "--out", type=FILE, default="ockg.toml", show_default=True, metavar="FILE", help="The file."
)
@click.option("--force", is_flag=True, help="Overwrite files that exist.")
@interval_flag
@setting_flags
@recording_flags
def command(
    recordings: tuple[Path, ...],
    graph_file: Path,
    brokers: str,
    out: Path,
    force: bool,
    **options: Any,
) -> None:
    """Write an ockg.toml for a recording and its graph.

    Pass the flags that you gave `ockg detect`, and a worker will raise the same events.
    """
    name, settings = options["graph_name"] or DEFAULT_GRAPH_NAME, given_settings(options)
    warmup, reading = Settings(**settings).warmup_steps, reading_options(options)
    _check_names(name, brokers)
    inputs = [*recordings, graph_file]
    _check_new(out, inputs, force)

    from ockg.pipeline.batch.starter import Starter
    from ockg.pipeline.batch.summary import summarize_reading
    from ockg.pipeline.files.graphs.writing import write_graph
    from ockg.pipeline.files.recordings import open_with_graph
    from ockg.pipeline.views.console import note, progress

    recording, graph = open_with_graph(recordings, graph_file, reading, progress)
    with recording:
        notes = [*graph.graph["notes"], *recording.notes]
        if recording.slots <= warmup:
            notes.append(f"The recording is too short to get past the warm-up of {warmup:,}.")
        written = [out]
        if not _stands_alone(graph_file, graph):
            graph_file = out.with_name(f"{out.stem}-edges.csv")
            _check_new(graph_file, inputs, force)
            write_graph(graph, graph_file)
            written.append(graph_file)
        relative = Path(os.path.relpath(graph_file.resolve(), out.resolve().parent)).as_posix()
        commands = _next_commands(recordings, out, options)
        starter = Starter(name, brokers, relative, list(graph), recording, settings, commands)
        with writing(out):
            out.write_text(starter.text(), encoding="utf-8")
    for text in notes:
        note(f"note: {text}")
    summarize_reading(recording)
    note(f"Wrote    {' and '.join(map(str, written))}")
    for i, line in enumerate(commands):
        note(f"{'' if i else 'Next':<9}{line}")


def _check_names(name: str, brokers: str) -> None:
    from pydantic import ValidationError

    from ockg.pipeline.config import KafkaConfig
    from ockg.topics.names import raw_topics

    try:
        kafka = KafkaConfig.model_validate({"brokers": brokers})
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--brokers: {problem}") from None
    try:
        raw_topics(kafka.prefix, name, ())
    except ValueError as error:
        raise InputError(f"--graph-name: {error}") from None


def _check_new(path: Path, inputs: list[Path], force: bool) -> None:
    check_outputs({"--out": path}, inputs)
    if path.exists() and not force:
        raise InputError(f"{path} exists. Pass --force to overwrite it, or choose another --out.")


def _stands_alone(path: Path, graph: "nx.Graph") -> bool:
    """Whether a worker, which has neither the recording nor the flags, reads the same graph."""
    import networkx as nx

    from ockg.pipeline.files.graphs import read_graph

    try:
        alone = read_graph(path) if path.is_file() else nx.Graph()
    except InputError:
        return False
    return bool(alone.adj == graph.adj)


def _next_commands(recordings: tuple[Path, ...], out: Path, options: dict[str, Any]) -> list[str]:
    config = ["--config", str(out)]
    reading = [*map(str, recordings), *config, *_reading_flags(options)]
    commands = (["detect", *reading], ["run", *config], ["replay", *reading])
    return [shlex.join(["ockg", *words]) for words in commands]


def _reading_flags(options: dict[str, Any]) -> Iterator[str]:
    """The flags that describe the files, which a configuration has no use for."""
    for name in (field.name for field in fields(ReadingOptions)):
        value, flag = options.get(name), f"--{name.replace('_', '-')}"
        if name in ("interval", "graph_name") or value is None:
            continue
        if isinstance(value, bool):
            yield from [flag] if value else ["--no-header"] if name == "header" else []
        else:
            for text in value if isinstance(value, tuple) else [value]:
                yield from (flag, text)
