"""Looking at topics, and creating those that are missing. One that exists is never changed."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.creation import Creator
from ockg.pipeline.kafka.options import client_options
from ockg.pipeline.kafka.reach import check_broker, kafka_errors
from ockg.pipeline.kafka.specs import MAX_EVENT_BYTES, TopicSpec, own_specs, raw_specs

__all__ = [
    "MAX_EVENT_BYTES",
    "TopicSpec",
    "TopicState",
    "allowed_specs",
    "count_records",
    "create_topics",
    "ensure_topics",
    "list_topics",
    "own_partitions",
    "own_specs",
    "raw_specs",
    "record_limits",
    "topic_configs",
]

_LEADER_SECONDS = 120


@dataclass(frozen=True)
class TopicState:
    partitions: int
    replicas: int
    has_leaders: bool


async def list_topics(kafka: KafkaConfig) -> dict[str, TopicState]:
    """Every topic that this user may see."""
    async with _admin(kafka, "listing topics") as admin:
        return await _states(admin)


async def topic_configs(kafka: KafkaConfig, topics: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each topic's settings, with the broker's defaults. One that we may not see is left out."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in topics]
    async with _admin(kafka, "reading the topics' settings") as admin:
        responses = await admin.describe_configs(resources)
    return {
        topic: {name: value for name, value, *_ in entries}
        for response in responses
        for error, _, _, topic, entries in response.resources
        if not error
    }


async def record_limits(kafka: KafkaConfig, topics: Collection[str]) -> dict[str, int]:
    """The most bytes that each topic takes in one batch. If we may not know, what ockg asks for."""
    configs = await topic_configs(kafka, topics)
    return {
        topic: int(configs.get(topic, {}).get("max.message.bytes") or MAX_EVENT_BYTES)
        for topic in topics
    }


async def allowed_specs(kafka: KafkaConfig, specs: Iterable[TopicSpec]) -> list[TopicSpec]:
    """Missing topics as the cluster would create them. Where it does not say, as they are."""
    async with _admin(kafka, "trying the topics' settings") as admin:
        creator = Creator(admin, kafka)
        return [await creator.allowed(spec) for spec in specs]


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


def own_partitions(kafka: KafkaConfig, states: Mapping[str, TopicState]) -> int:
    """What new output and state topics get: as many as those that exist have."""
    found = (states[spec.name].partitions for spec in own_specs(kafka, 1) if spec.name in states)
    return next(found, kafka.partitions)


async def create_topics(kafka: KafkaConfig, raw_topics: Iterable[str] = ()) -> int:
    """Create whichever of ockg's own topics and of `raw_topics` are missing.

    Returns the partition count of ockg's own. They must all have the same, because a graph's
    events and its state lie in partitions of one number, which one worker owns.
    """
    specs = own_specs(kafka, own_partitions(kafka, await list_topics(kafka)))
    own = [spec.name for spec in specs]
    counts = await ensure_topics(kafka, specs + raw_specs(kafka, raw_topics))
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
        await Creator(admin, kafka).create(missing)
        deadline = asyncio.get_running_loop().time() + _LEADER_SECONDS
        while late := [
            s for s in missing if s.name not in states or not states[s.name].has_leaders
        ]:
            if asyncio.get_running_loop().time() > deadline:
                raise OckgError(f"Kafka created the topic {late[0].name} but does not serve it.")
            await asyncio.sleep(0.05)
            states = await _states(admin)
    return {name: states[name].partitions for name in wanted}


class _Admin(AIOKafkaAdminClient):  # type: ignore[misc]
    async def _send_request(self, request: Any, node_id: int | None = None) -> Any:
        # aiokafka asks any broker, even one that has crashed and is still listed.
        for broker in self._client.cluster.brokers() if node_id is None else ():
            if await self._client.ready(broker.nodeId):
                return await self._client.send(broker.nodeId, request)
        return await super()._send_request(request, node_id)


@asynccontextmanager
async def _admin(kafka: KafkaConfig, doing: str) -> AsyncIterator[AIOKafkaAdminClient]:
    await check_broker(kafka)
    admin = _Admin(**client_options(kafka))
    try:
        with kafka_errors(kafka, doing):
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def _states(admin: AIOKafkaAdminClient) -> dict[str, TopicState]:
    return {
        topic["topic"]: TopicState(
            partitions=len(topic["partitions"]),
            replicas=len(topic["partitions"][0]["replicas"]),
            has_leaders=all(partition["leader"] >= 0 for partition in topic["partitions"]),
        )
        for topic in await admin.describe_topics()
        if topic["partitions"]
    }
