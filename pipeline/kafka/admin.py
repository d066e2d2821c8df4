"""Creating the topics that are missing. One that exists is never changed."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.options import client_options
from ockg.pipeline.kafka.reach import check_broker, kafka_errors
from ockg.topics.names import OUTPUTS, STATE_TABLES, output_topic, state_topic

MAX_EVENT_BYTES = 32 << 20

# A controller refuses a request that makes more than 10,000 metadata records.
_TOPICS_A_REQUEST = 200
_LEADER_SECONDS = 120
# Compaction spares the newest segment, so small segments are what bounds a changelog.
_CHANGELOG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 << 20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.1",
}


@dataclass(frozen=True)
class TopicSpec:
    """How to create a topic. Replication comes from `[kafka]`."""

    name: str
    partitions: int
    configs: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TopicState:
    partitions: int
    replicas: int
    has_leaders: bool


def own_specs(kafka: KafkaConfig, partitions: int) -> list[TopicSpec]:
    """The output topics and the changelogs."""
    configs = _retention(kafka) | {"max.message.bytes": str(MAX_EVENT_BYTES)}
    return [
        *(TopicSpec(output_topic(kafka.prefix, o), partitions, configs) for o in OUTPUTS),
        *(TopicSpec(state_topic(kafka.prefix, t), partitions, _CHANGELOG) for t in STATE_TABLES),
    ]


def raw_specs(kafka: KafkaConfig, topics: Iterable[str]) -> list[TopicSpec]:
    return [TopicSpec(t, kafka.raw_partitions, _retention(kafka)) for t in dict.fromkeys(topics)]


async def list_topics(kafka: KafkaConfig) -> dict[str, TopicState]:
    """Every topic that this user may see."""
    async with _admin(kafka, "listing topics") as admin:
        return await _states(admin)


async def count_records(kafka: KafkaConfig, topics: Mapping[str, TopicState]) -> dict[str, int]:
    """The span of offsets in each topic: its records, unless it is compacted or transactional."""
    counts = dict.fromkeys(topics, 0)
    partitions = [TopicPartition(t, p) for t in topics for p in range(topics[t].partitions)]
    if not partitions:
        return counts
    async with reading(kafka, partitions, "reading offsets") as consumer:
        consumer.pause(*partitions)
        starts = await consumer.beginning_offsets(partitions)
        for partition, end in (await consumer.end_offsets(partitions)).items():
            counts[partition.topic] += end - starts[partition]
    return counts


async def create_topics(kafka: KafkaConfig, raw_topics: Iterable[str] = ()) -> int:
    """Create whichever of ockg's own topics and of `raw_topics` are missing.

    Returns the partition count of ockg's own. They must all have the same, because a graph's
    events and its state lie in partitions of one number, which one worker owns.
    """
    states = await list_topics(kafka)
    own = [spec.name for spec in own_specs(kafka, kafka.partitions)]
    partitions = next((states[name].partitions for name in own if name in states), kafka.partitions)
    counts = await ensure_topics(kafka, own_specs(kafka, partitions) + raw_specs(kafka, raw_topics))
    if odd := [name for name in own if counts[name] != counts[own[0]]]:
        raise OckgError(
            f"{odd[0]} has {counts[odd[0]]} partitions and {own[0]} has {counts[own[0]]}, but all "
            "of ockg's output and state topics need the same number. Delete the topic that is "
            "wrong so that ockg creates it, or choose a new kafka.prefix."
        )
    return counts[own[0]]


async def ensure_topics(kafka: KafkaConfig, specs: Iterable[TopicSpec]) -> dict[str, int]:
    """Create what is missing, wait until it is served, and give each topic's real partitions."""
    wanted = {spec.name: spec for spec in specs}
    async with _admin(kafka, "creating topics") as admin:
        states = await _states(admin)
        missing = [spec for name, spec in wanted.items() if name not in states]
        remaining = iter(missing)
        while batch := list(itertools.islice(remaining, _TOPICS_A_REQUEST)):
            await _create(admin, kafka, batch)
        deadline = asyncio.get_running_loop().time() + _LEADER_SECONDS
        while late := [
            s for s in missing if s.name not in states or not states[s.name].has_leaders
        ]:
            if asyncio.get_running_loop().time() > deadline:
                raise OckgError(f"Kafka created the topic {late[0].name} but does not serve it.")
            await asyncio.sleep(0.05)
            states = await _states(admin)
    return {name: states[name].partitions for name in wanted}


def _retention(kafka: KafkaConfig) -> dict[str, str]:
    if kafka.retention is None:
        return {}
    return {"retention.ms": str(max(kafka.retention // 1_000, -1))}


@asynccontextmanager
async def _admin(kafka: KafkaConfig, doing: str) -> AsyncIterator[AIOKafkaAdminClient]:
    await check_broker(kafka)
    admin = AIOKafkaAdminClient(**client_options(kafka))
    try:
        with kafka_errors(kafka, doing):
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def _states(admin: AIOKafkaAdminClient) -> dict[str, TopicState]:
    # Asking for topics by name would make some brokers create them, with their own defaults.
    return {
        topic["topic"]: TopicState(
            partitions=len(topic["partitions"]),
            replicas=len(topic["partitions"][0]["replicas"]),
            has_leaders=all(partition["leader"] >= 0 for partition in topic["partitions"]),
        )
        for topic in await admin.describe_topics()
        if topic["partitions"]
    }


async def _create(admin: AIOKafkaAdminClient, kafka: KafkaConfig, specs: list[TopicSpec]) -> None:
    topics = [NewTopic(s.name, s.partitions, 1, topic_configs=dict(s.configs)) for s in specs]
    for topic in topics:
        # The protocol's -1 asks for the broker's default, but NewTopic's constructor refuses it.
        topic.replication_factor = kafka.replication or -1
    response = await admin.create_topics(topics)
    for name, code, message in response.topic_errors:
        error = errors.for_code(code)
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            advice = {
                errors.InvalidReplicationFactorError: " Lower kafka.replication.",
                errors.TopicAuthorizationFailedError: " Grant this user access.",
            }.get(error, "")
            cause = (message or error.__name__).rstrip(".")
            raise OckgError(f"Kafka refused to create the topic {name}: {cause}.{advice}")
