"""Reading a graph's raw partitions in batches, past Faust's per-event path."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, TopicPartition
from aiokafka.cluster import ClusterMetadata

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.join.sources import Record, Source
from ockg.pipeline.kafka import client_options
from ockg.pipeline.worker.fetch_session import FetchSession
from ockg.pipeline.worker.fetch_wire import Part, Place

Feed = Callable[[Source, Sequence[Record], float], Awaitable[None]]

_METADATA_MS = 10_000
_WAIT_SECONDS = 0.5
# A partition that is wanted again must wait for the fetch that left it out.
_WAIT_SECONDS_WHILE_PAUSED = 0.1
_RECORDS_A_TURN = 2000
# From one partition in one fetch, in whole batches. A full one is read only to resume the join.
_LEAST_RECORDS, _MOST_RECORDS = 100, 20_000


@asynccontextmanager
async def open_reader(
    kafka: KafkaConfig, sources: Sequence[Source], lookups: AIOKafkaConsumer
) -> AsyncIterator["RawReader"]:
    client = AIOKafkaClient(**client_options(kafka), metadata_max_age_ms=_METADATA_MS)
    reader = RawReader(sources, client, lookups)
    try:
        await client.bootstrap()
        await client.set_topics({source.topic for source in sources})
        yield reader
    finally:
        reader.abandon()
        await client.close()


class RawReader:
    """Reads each source from its `position`, and moves that on.

    `lookups` asks for offsets: on `client` the answer would queue behind a long poll.
    """

    def __init__(
        self, sources: Sequence[Source], client: AIOKafkaClient, lookups: AIOKafkaConsumer
    ) -> None:
        self._client, self._lookups = client, lookups
        self._sources = {TopicPartition(one.topic, one.partition): one for one in sources}
        self._source_at = {(one.topic.encode(), one.partition): one for one in sources}
        # Small enough that one fetch brings some of every partition, as the join needs.
        self._partition_bytes = min(max((4 << 20) // len(sources), 32 << 10), 1 << 20)
        self._led_by: dict[int, dict[Place, Source]] = {}
        self._leaderless = False
        self._sessions: dict[int, FetchSession] = {}
        self._fetches: dict[int, tuple[asyncio.Task[list[Part]], dict[Place, int]]] = {}
        self._targets: dict[Source, tuple[int, float]] = {}
        self.probed_at = 0.0
        client.cluster.add_listener(self._learn_leaders)

    @property
    def lag(self) -> int:
        return sum(max(source.end - source.position, 0) for source in self._sources.values())

    @property
    def outdated(self) -> bool:
        """Whether a topic has gained a partition."""
        return any(
            TopicPartition(topic, partition) not in self._sources
            for topic in {place.topic for place in self._sources}
            for partition in self._client.cluster.partitions_for_topic(topic) or ()
        )

    async def firsts(self) -> list[int]:
        """The first offset that each partition still holds."""
        found = await self._lookups.beginning_offsets(list(self._sources))
        return [found[place] for place in self._sources]

    async def probe(self) -> None:
        """Ask where each partition ends now. Having read that far is what "drained" means."""
        self.probed_at = asked_at = time.time()
        for place, end in (await self._lookups.end_offsets(list(self._sources))).items():
            source = self._sources[place]
            source.end = end
            self._targets.setdefault(source, (end, asked_at))

    async def poll(self, seconds: float, feed: Feed, wanted: Callable[[Source], bool]) -> int:
        """Feed what arrives within `seconds` from the `wanted` partitions. Returns how much."""
        self._ask(wanted)
        if tasks := [task for task, _ in self._fetches.values()]:
            await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        else:
            await asyncio.sleep(seconds)
        count = 0
        for broker, (task, offsets) in list(self._fetches.items()):
            if task.done():
                del self._fetches[broker]
                count += await self._deliver(task.result(), offsets, feed)
        for source, (end, asked_at) in list(self._targets.items()):
            if source.position >= end:
                source.drained_at = asked_at
                del self._targets[source]
        return count

    def abandon(self) -> None:
        for task, _ in self._fetches.values():
            task.cancel()

    def _ask(self, wanted: Callable[[Source], bool]) -> None:
        if self._leaderless:
            self._leaderless = False
            asyncio.get_running_loop().call_later(_WAIT_SECONDS, self._client.force_metadata_update)
        for broker, led in self._led_by.items():
            if broker in self._fetches:
                continue
            if offsets := {place: one.position for place, one in led.items() if wanted(one)}:
                seconds = _WAIT_SECONDS if len(offsets) == len(led) else _WAIT_SECONDS_WHILE_PAUSED
                task = asyncio.create_task(self._sessions[broker].fetch(offsets, seconds))
                self._fetches[broker] = task, offsets

    async def _deliver(self, parts: list[Part], offsets: dict[Place, int], feed: Feed) -> int:
        count, yielded_at, now = 0, 0, time.time()
        for part in parts:
            source = self._source_at[part.place]
            source.end = max(source.end, part.end)
            # When a leader changes, two brokers may answer for the same offset.
            if source.position != offsets.get(part.place):
                continue
            room = min(max(source.quota - source.pending, _LEAST_RECORDS), _MOST_RECORDS)
            records, position = part.records(source.position, room)
            for start in range(0, len(records), _RECORDS_A_TURN):
                await feed(source, turn := records[start : start + _RECORDS_A_TURN], now)
                count += len(turn)
                if count - yielded_at >= _RECORDS_A_TURN:
                    yielded_at = count
                    await asyncio.sleep(0)
            # Transaction markers take offsets and bring no record.
            source.position = position
        return count

    def _learn_leaders(self, cluster: ClusterMetadata) -> None:
        self._led_by, self._leaderless = defaultdict(dict), False
        for (place, source), partition in zip(self._source_at.items(), self._sources, strict=True):
            broker = cluster.leader_for_partition(partition)
            if broker is None or broker < 0:
                self._leaderless = True
                continue
            self._led_by[broker][place] = source
            if broker not in self._sessions:
                self._sessions[broker] = FetchSession(self._client, broker, self._partition_bytes)
