"""What a worker knows of a graph before it runs it."""

from dataclasses import dataclass

import networkx as nx

from ockg.detector.errors import DetectorError
from ockg.pipeline.config import Config, GraphConfig
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.live import BUDGET, LiveJoin
from ockg.pipeline.core.join.sources import Source
from ockg.pipeline.core.messages import Fields, Schemas
from ockg.pipeline.core.messages.schemas import need_avro
from ockg.pipeline.core.monitor import Monitor
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs import read_graph
from ockg.pipeline.kafka.registry import Registry


@dataclass(frozen=True)
class GraphPlan:
    name: str
    config: GraphConfig
    graph: nx.Graph
    topics: dict[str, int | None]
    """Each raw topic's node, as a row of the snapshot, or None for a shared topic."""

    @property
    def nodes(self) -> list[str]:
        return list(self.graph)

    def new_monitor(self) -> Monitor:
        return Monitor(self.name, self.graph, self.config.settings, self.config.interval)

    def new_join(
        self, partitions: dict[str, int], schemas: Schemas | None = None, budget: int = BUDGET
    ) -> LiveJoin:
        """`partitions` gives the partition count of each raw topic."""
        config = self.config
        sources = [
            Source(topic, partition, node)
            for topic, node in self.topics.items()
            for partition in range(partitions[topic])
        ]
        return LiveJoin(
            self.nodes,
            sources,
            config.interval,
            config.grace / SECOND,
            Fields.of(config),
            self._layout(),
            rules=config.rules,
            reorder=config.reorder,
            schemas=schemas,
            budget=budget,
        )

    def _layout(self) -> Layout | None:
        features = self.config.features
        if isinstance(features, int):
            return Layout(features)
        return Layout(len(features), tuple(features)) if features else None


def plan_graphs(config: Config) -> list[GraphPlan]:
    """Read every graph, and refuse now what would fail once it runs."""
    plans = []
    if config.kafka.schema_registry:
        Registry(config.kafka)
    for name, section in config.graphs.items():
        graph = read_graph(section.graph)
        topics = config.raw_topics(name, graph).values()
        rows = {topic: None if section.shared_topic else row for row, topic in enumerate(topics)}
        plan = GraphPlan(name, section, graph, rows)
        try:
            plan.new_join(dict.fromkeys(rows, 1))
            plan.new_monitor()
            if section.format == "avro":
                need_avro()
        except (InputError, DetectorError) as error:
            raise InputError(f"graphs.{name}: {error}") from None
        plans.append(plan)
    return plans
