"""`ockg init`."""

import os
import shlex
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ockg.detector.settings import Settings
from ockg.pipeline.cli.recording_flags import FILE, interval_flag, reading_flags, reading_options
from ockg.pipeline.cli.setting_flags import given_settings, setting_flags
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import DEFAULT_GRAPH_NAME
from ockg.pipeline.outputs import check_outputs, writing

if TYPE_CHECKING:
    import networkx as nx

    from ockg.pipeline.config import KafkaConfig

_KEYS = ("interval", "graph_name", "features", "aggregate", "counters", "hold", "align", "timezone")
"""The reading flags that a configuration takes over."""


class _Draft(NamedTuple):
    graph: "nx.Graph"
    keys: dict[str, object]
    remarks: dict[str, str]
    example: bytes | None = None


@click.command()
@click.argument("recordings", nargs=-1, type=FILE, metavar="[RECORDING]...")
@click.option("--topic", metavar="NAME", help="A topic that others write readings to.")
@click.option("--graph", "graph_file", type=FILE, metavar="FILE", required=True, help="The graph.")
@click.option(
    "--graph-name",
    metavar="NAME",
    help=f"The graph's name in topics and events.  [default: {DEFAULT_GRAPH_NAME}]",
)
@click.option("--brokers", metavar="HOST:PORT", help="[default: localhost:9092]")
@click.option("--schema-registry", metavar="URL", help="For a topic in its framing.")
@click.option(
    "--out", type=FILE, default="ockg.toml", show_default=True, metavar="FILE", help="The file."
)
@click.option("--force", is_flag=True, help="Overwrite files that exist.")
@interval_flag
@setting_flags
@reading_flags
def command(
    recordings: tuple[Path, ...],
    topic: str | None,
    graph_file: Path,
    out: Path,
    force: bool,
    **options: Any,
) -> None:
    """Write an ockg.toml for a graph and a recording, or for a graph and a topic.

    For a recording, pass the flags that you gave `ockg detect`, and a worker will raise the same
    events.

    With --topic, the keys are worked out from the topic's newest records, or from a file of its
    messages, one a line. OCKG_KAFKA__ variables give any credentials.
    """
    name, settings = options["graph_name"] or DEFAULT_GRAPH_NAME, given_settings(options)
    warmup, reading = Settings(**settings).warmup_steps, reading_options(options)
    if not (recordings or topic):
        raise click.UsageError("Name a RECORDING, or pass --topic.")
    inputs = [*recordings, graph_file]

    from ockg.pipeline.batch.starter import Starter
    from ockg.pipeline.config.loading import kafka_of_flags
    from ockg.pipeline.files.graphs.writing import write_graph
    from ockg.pipeline.views.console import note

    kafka = kafka_of_flags(brokers=options["brokers"], schema_registry=options["schema_registry"])
    _raw_topics("--graph-name", kafka.prefix, name, ())
    _check_new(out, inputs, force)
    commands = [shlex.join(["ockg", "run", "--config", str(out)])]
    if topic:
        if flags := list(_reading_flags(options)):
            raise InputError(f"{flags[0]} is for a recording, and has no effect with --topic.")
        draft = _from_topic(topic, name, recordings, graph_file, kafka, reading)
    else:
        draft = _from_recording(recordings, graph_file, reading, warmup)
        words = shlex.join([*map(str, recordings), "--config", str(out), *_reading_flags(options)])
        commands = [f"ockg detect {words}", *commands, f"ockg replay {words}"]
    written = [out]
    if not _stands_alone(graph_file, draft.graph):
        graph_file = out.with_name(f"{out.stem}-edges.csv")
        _check_new(graph_file, inputs, force)
        write_graph(draft.graph, graph_file)
        written.append(graph_file)
    relative = Path(os.path.relpath(graph_file.resolve(), out.resolve().parent)).as_posix()
    cluster = kafka.model_dump(include={"brokers", "prefix", "schema_registry"}, exclude_none=True)
    keys, nodes = {"graph": relative, **draft.keys}, list(draft.graph)
    starter = Starter(name, cluster, keys, draft.remarks, nodes, draft.example, settings, commands)
    with writing(out):
        out.write_text(starter.text(), encoding="utf-8")
    note(f"Wrote    {' and '.join(map(str, written))}")
    if others := sorted(kafka.model_fields_set - cluster.keys()):
        note(f"         without {', '.join(others)}: set those in the worker's environment too")
    for i, line in enumerate(commands):
        note(f"{'' if i else 'Next':<9}{line}")


def _from_recording(
    recordings: tuple[Path, ...], graph_file: Path, reading: ReadingOptions, warmup: int
) -> _Draft:
    from ockg.pipeline.batch.starter import grid_keys
    from ockg.pipeline.batch.summary import summarize_reading
    from ockg.pipeline.files.recordings import open_with_graph
    from ockg.pipeline.views.console import note, progress
    from ockg.topics import encode_reading

    recording, graph = open_with_graph(recordings, graph_file, reading, progress)
    with recording:
        for text in (*graph.graph["notes"], *recording.notes):
            note(f"note: {text}")
        if recording.slots <= warmup:
            note(f"note: The recording is too short to get past the warm-up of {warmup:,}.")
        summarize_reading(recording)
    keys = grid_keys(recording.interval, recording.rules)
    keys["features"] = list(recording.features) or recording.width
    undated = {"interval": "The recording has no dates: set this to the pace of the live readings."}
    example = encode_reading(recording.first, [0.0] * recording.width, recording.features)
    return _Draft(graph, keys, {} if recording.timed else undated, example)


def _from_topic(
    template: str,
    name: str,
    files: tuple[Path, ...],
    graph_file: Path,
    kafka: "KafkaConfig",
    reading: ReadingOptions,
) -> _Draft:
    import asyncio

    from ockg.pipeline.batch.proposal import Proposal
    from ockg.pipeline.batch.starter import grid_keys
    from ockg.pipeline.cli.logs import configure_command_logging
    from ockg.pipeline.core.messages.samples import MOST_BYTES, sample_of_lines
    from ockg.pipeline.files.graphs import read_graph
    from ockg.pipeline.kafka.registry import Registry
    from ockg.pipeline.kafka.sampling import sample_topics
    from ockg.pipeline.textfiles import InputFile
    from ockg.pipeline.views.console import note
    from ockg.pipeline.views.console.preview import show_snapshots

    configure_command_logging()
    graph, shared = read_graph(graph_file), "{node}" not in template
    nodes, topics = list(graph), _raw_topics("--topic", kafka.prefix, name, graph, template)
    owners = {topic: None if shared else row for row, topic in enumerate(topics.values())}
    if files and not shared:
        raise InputError(
            "A file of messages stands for one shared topic: drop {node} from --topic."
        )
    samples = [] if files else asyncio.run(sample_topics(kafka, owners))
    for path in files:
        with InputFile(path) as file:
            samples.append(sample_of_lines(min(owners), file.chunks(MOST_BYTES)))
    registry = Registry(kafka) if kafka.schema_registry else None
    if registry:
        values = (record.value for sample in samples for record in sample.records)
        asyncio.run(registry.learn(registry.schemas.unknown(values)))
    proposal = Proposal(samples, nodes, owners, reading, registry.schemas if registry else None)
    keys = {"topic": template, **proposal.keys, **grid_keys(proposal.interval, proposal.rules)}

    show_snapshots(proposal.shown, nodes)
    for text in (*graph.graph["notes"], *proposal.notes):
        note(f"note: {text}")
    note(f"Read     {proposal}")
    for i, (key, why) in enumerate(proposal.guesses.items()):
        note(f"{'' if i else 'Guessed':<9}{key}: {why}")
    return _Draft(graph, keys, {key: f"A guess: {why}" for key, why in proposal.guesses.items()})


def _raw_topics(flag: str, *naming: Any) -> dict[str, str]:
    from ockg.topics.names import raw_topics

    try:
        return raw_topics(*naming)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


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


def _reading_flags(options: dict[str, Any]) -> Iterator[str]:
    """The flags that describe the files, which a configuration has no use for."""
    for name in (field.name for field in fields(ReadingOptions)):
        value, flag = options.get(name), f"--{name.replace('_', '-')}"
        if name in _KEYS or value is None:
            continue
        if isinstance(value, bool):
            yield from [flag] if value else ["--no-header"] if name == "header" else []
        else:
            for text in value if isinstance(value, tuple) else [value]:
                yield from (flag, text)
