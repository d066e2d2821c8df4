"""The topics that a configuration needs, beside what the cluster has."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ockg.pipeline.config import Config, KafkaConfig
from ockg.pipeline.kafka.admin import allowed_specs, count_records, list_topics, own_partitions
from ockg.pipeline.kafka.specs import TopicSpec, notifier_specs, own_specs, raw_specs
from ockg.pipeline.names import counted
from ockg.pipeline.text import printable
from ockg.topics.names import graph_partition

RawTopics = Mapping[str, Mapping[str, str]]
"""By graph, then by node."""

_MOST_NAMED = 6


@dataclass(frozen=True)
class Entry:
    """One topic. A raw topic has a graph, and a node unless it is shared.

    One that exists has counts, and one that is missing says how to `create` it.
    """

    topic: str
    graph: str | None
    node: str | None
    partitions: int | None = None
    replicas: int | None = None
    records: int | None = None
    create: TopicSpec | None = None

    def as_json(self, kafka: KafkaConfig) -> dict[str, Any]:
        fields = dict(vars(self))
        if spec := fields.pop("create"):
            fields["create"] = {
                "partitions": spec.partitions,
                "replicas": kafka.replication,
                "configs": spec.best_configs,
                "optional": list(spec.wishes),
            }
        return fields


async def take_inventory(config: Config, raw: RawTopics) -> list[Entry]:
    kafka = config.kafka
    every = await list_topics(kafka)
    specs = own_specs(kafka, own_partitions(kafka, every))
    specs += notifier_specs(config)
    needed: list[tuple[str, str | None, str | None]] = [(spec.name, None, None) for spec in specs]
    for graph, topics in raw.items():
        shared = config.graphs[graph].shared_topic
        needed += dict.fromkeys((t, graph, None if shared else n) for n, t in topics.items())
        specs += raw_specs(kafka, topics.values())
    states = {topic: every[topic] for topic, _, _ in needed if topic in every}
    records = await count_records(kafka, states)
    missing = await allowed_specs(kafka, [spec for spec in specs if spec.name not in every])
    spec_of = {spec.name: spec for spec in missing}
    return [
        Entry(topic, graph, node, state.partitions, state.replicas, records[topic])
        if (state := states.get(topic))
        else Entry(topic, graph, node, create=spec_of[topic])
        for topic, graph, node in needed
    ]


def inventory_lines(entries: Sequence[Entry], kafka: KafkaConfig) -> Iterator[str]:
    yield from _to_create(_missing(entries), kafka)
    width = max(len(entry.topic) for entry in entries)
    yield f"{'TOPIC':<{width}}  PARTITIONS  REPLICAS       RECORDS  NODE"
    graph, partitions = None, entries[0].partitions
    for entry in entries:
        if entry.graph is not None and entry.graph != graph:
            graph = entry.graph
            home = f", in partition {graph_partition(graph, partitions)}" if partitions else ""
            yield ""
            yield f"Graph {graph}{home}"
        counts = f"{'missing':>10}{'':24}"
        if entry.partitions is not None:
            counts = f"{entry.partitions:>10}  {entry.replicas:>8}  {entry.records:>12,}"
        node = "" if entry.graph is None else "(all)" if entry.node is None else entry.node
        yield f"{entry.topic:<{width}}  {counts}  {printable(node)}".rstrip()


def creation_commands(entries: Sequence[Entry], kafka: KafkaConfig) -> Iterator[str]:
    """A shell script. Its arguments go to each command, for an administrator's own sign-in."""
    for spec in _missing(entries):
        words = ["kafka-topics.sh", "--bootstrap-server", kafka.brokers, "--create"]
        words += ["--if-not-exists", "--topic", spec.name, "--partitions", str(spec.partitions)]
        if kafka.replication:
            words += ["--replication-factor", str(kafka.replication)]
        for name, value in spec.best_configs.items():
            words += ["--config", f"{name}={value}"]
        yield f'{shlex.join(words)} "$@"'


def _missing(entries: Sequence[Entry]) -> list[TopicSpec]:
    return list({entry.topic: entry.create for entry in entries if entry.create}.values())


def _to_create(specs: Sequence[TopicSpec], kafka: KafkaConfig) -> Iterator[str]:
    if not specs:
        return
    alike = defaultdict(list)
    for spec in specs:
        needs = [counted(spec.partitions, "partition")]
        needs += [counted(kafka.replication, "replica")] if kafka.replication else []
        needs += [f"{name}={value}" for name, value in spec.configs.items()]
        wishes = [f"{name}={values[0]}" for name, values in spec.wishes.items()]
        alike[", ".join(needs), ", ".join(wishes)].append(spec.name)
    yield "To create, with `ockg topics create` or by hand (--commands prints a script):"
    for (must, may), names in alike.items():
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        yield f"  {', '.join(names[:_MOST_NAMED])}{more}"
        yield f"    with {must}"
        if may:
            yield f"    and, as near as the cluster allows, {may}"
    yield ""
