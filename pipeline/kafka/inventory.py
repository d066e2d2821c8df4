"""The topics that a configuration needs, beside what the cluster has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ockg.pipeline.config import Config
from ockg.pipeline.kafka.admin import count_records, list_topics, own_specs
from ockg.pipeline.text import printable
from ockg.topics.names import graph_partition

RawTopics = Mapping[str, Mapping[str, str]]
"""By graph, then by node."""


@dataclass(frozen=True)
class Entry:
    """One topic. A raw topic has a graph, and a node unless it is shared. Missing, no counts."""

    topic: str
    graph: str | None
    node: str | None
    partitions: int | None = None
    replicas: int | None = None
    records: int | None = None


async def take_inventory(config: Config, raw: RawTopics) -> list[Entry]:
    needed: list[tuple[str, str | None, str | None]]
    needed = [(spec.name, None, None) for spec in own_specs(config.kafka, 1)]
    for graph, topics in raw.items():
        shared = config.graphs[graph].shared_topic
        needed += dict.fromkeys((t, graph, None if shared else n) for n, t in topics.items())
    every = await list_topics(config.kafka)
    states = {topic: every[topic] for topic, _, _ in needed if topic in every}
    records = await count_records(config.kafka, states)
    return [
        Entry(topic, graph, node, state.partitions, state.replicas, records[topic])
        if (state := states.get(topic))
        else Entry(topic, graph, node)
        for topic, graph, node in needed
    ]


def inventory_lines(entries: Sequence[Entry]) -> Iterator[str]:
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
