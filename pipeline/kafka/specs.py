"""The topics that ockg needs, and how it wants them made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ockg.pipeline.config import Config, KafkaConfig
from ockg.topics.names import OUTPUTS, STATE_TABLES, output_topic, state_topic

_MIB = 1 << 20
_MINUTE = 60_000

MAX_EVENT_BYTES = 32 * _MIB

_COMPACT = {"cleanup.policy": "compact"}
_LARGE_RECORDS = {"max.message.bytes": tuple(str(MAX_EVENT_BYTES >> half) for half in range(5))}
# Compaction spares the newest segment, so small segments are what bounds a changelog.
_PROMPT_COMPACTION = {
    "segment.bytes": tuple(str(size * _MIB) for size in (16, 50, 100, 256)),
    "segment.ms": tuple(str(minutes * _MINUTE) for minutes in (10, 60, 240, 1440)),
    "min.cleanable.dirty.ratio": ("0.1",),
}


@dataclass(frozen=True)
class TopicSpec:
    """How to create a topic. Replication comes from `[kafka]`."""

    name: str
    partitions: int
    configs: Mapping[str, str] = field(default_factory=dict)
    """Settings that it must have."""
    wishes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Settings that it can do without, each with its values from best to worst."""

    @property
    def best_configs(self) -> dict[str, str]:
        return {**self.configs, **{name: values[0] for name, values in self.wishes.items()}}


def own_specs(kafka: KafkaConfig, partitions: int) -> list[TopicSpec]:
    """The output topics and the changelogs."""
    outputs = [output_topic(kafka.prefix, output) for output in OUTPUTS]
    changelogs = [state_topic(kafka.prefix, table) for table in STATE_TABLES]
    return [
        *(TopicSpec(topic, partitions, _retention(kafka), _LARGE_RECORDS) for topic in outputs),
        *(TopicSpec(topic, partitions, _COMPACT, _PROMPT_COMPACTION) for topic in changelogs),
    ]


def notifier_specs(config: Config) -> list[TopicSpec]:
    return [ledger_spec(config.kafka)] if config.notify.destinations else []


def ledger_spec(kafka: KafkaConfig) -> TopicSpec:
    """Where `ockg notify` keeps what it has delivered. Its records hold whole events."""
    topic = state_topic(kafka.prefix, "notify")
    return TopicSpec(topic, 1, _COMPACT, _LARGE_RECORDS | _PROMPT_COMPACTION)


def raw_specs(kafka: KafkaConfig, topics: Iterable[str]) -> list[TopicSpec]:
    return [TopicSpec(t, kafka.raw_partitions, _retention(kafka)) for t in dict.fromkeys(topics)]


def _retention(kafka: KafkaConfig) -> dict[str, str]:
    if kafka.retention is None:
        return {}
    return {"retention.ms": str(max(kafka.retention // 1_000, -1))}
