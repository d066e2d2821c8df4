"""A whole ockg.toml, and the topics that it names."""

from collections.abc import Iterable
from typing import Self

from pydantic import (
    BaseModel,
    Field,
    model_validator,
)

from ockg.detector.settings import SETTINGS
from ockg.pipeline.config.graph import GraphConfig
from ockg.pipeline.config.kafka import KafkaConfig
from ockg.pipeline.config.notify import NotifyConfig
from ockg.pipeline.config.section import Section
from ockg.pipeline.config.worker import WorkerConfig
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import listed, quoted, suggestion
from ockg.topics.names import (
    OUTPUTS,
    STATE_TABLES,
    output_topic,
    raw_topics,
    state_topic,
)


class Config(Section):
    """A whole ockg.toml."""

    kafka: KafkaConfig = KafkaConfig()
    worker: WorkerConfig = WorkerConfig()
    notify: NotifyConfig = NotifyConfig()
    graphs: dict[str, GraphConfig] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _graphs_have_topics(self) -> Self:
        if not self.graphs:
            raise ValueError("no graph is named. Add a [graphs.NAME] table, or run `ockg init`.")
        for name in self.graphs:
            try:
                self.raw_topics(name, ())
            except ValueError as error:
                raise ValueError(f"graphs.{name}.topic: {error}") from None
            if self.graphs[name].format == "avro" and not self.kafka.schema_registry:
                raise ValueError(
                    f"graphs.{name}.format is avro. Set schema_registry under [kafka]."
                )
        return self

    def raw_topics(self, graph: str, nodes: Iterable[str]) -> dict[str, str]:
        """The raw topic of each node. `nodes` must be all of the graph's."""
        prefix = self.kafka.prefix
        topics = raw_topics(prefix, graph, nodes, self.graphs[graph].topic)
        own = [output_topic(prefix, output) for output in OUTPUTS]
        own += [state_topic(prefix, table) for table in STATE_TABLES]
        if both := set(own) & set(topics.values()):
            raise InputError(
                f"graphs.{graph}.topic makes {min(both)} a raw topic, but ockg writes to it. "
                "Change the template or kafka.prefix."
            )
        return topics

    def choose_graph(self, name: str | None) -> str:
        """The graph that `--graph-name` means. The flag may be left out when there is one graph."""
        names = listed(list(self.graphs))
        if name is None and len(self.graphs) > 1:
            raise InputError(f"Several graphs are configured ({names}): add --graph-name.")
        if name is not None and name not in self.graphs:
            advice = suggestion(name, self.graphs) or f" (there are {names})"
            raise InputError(f"No graph named {quoted(name)} is configured{advice}.")
        return next(iter(self.graphs)) if name is None else name


def keys_of(section: type[BaseModel]) -> list[str]:
    """The keys that a table may hold."""
    keys = [key for key in section.model_fields if key != "settings"]
    return [*keys, *SETTINGS] if section is GraphConfig else keys
