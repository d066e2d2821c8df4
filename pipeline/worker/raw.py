"""Reading a graph's raw partitions in batches, past Faust's per-event path."""

import time
from collections.abc import Callable, Sequence

from aiokafka import AIOKafkaConsumer, TopicPartition

from ockg.pipeline.join.sources import Record, Source
from ockg.pipeline.worker.shortcuts import give_bare_records

CONSUMER_OPTIONS = {
    "fetch_max_wait_ms": 500,
    "fetch_max_bytes": 8 << 20,
    "metadata_max_age_ms": 10_000,
}
_RECORDS_A_POLL = 10_000


def partition_fetch_bytes(partitions: int) -> int:
    """Small enough that one fetch brings some of every partition, as the join needs."""
    return min(max((4 << 20) // partitions, 32 << 10), 1 << 20)


class RawReader:
    """`lookups` asks for offsets: on `consumer` the answer would queue behind a long poll."""

    def __init__(
        self, sources: Sequence[Source], consumer: AIOKafkaConsumer, lookups: AIOKafkaConsumer
    ) -> None:
        self._consumer, self._lookups = consumer, lookups
        self._sources = {TopicPartition(one.topic, one.partition): one for one in sources}
        self._paused: set[TopicPartition] = set()
        self._targets: dict[Source, tuple[int, float]] = {}
        self.probed_at = 0.0

    @property
    def lag(self) -> int:
        return sum(max(source.end - source.position, 0) for source in self._sources.values())

    @property
    def outdated(self) -> bool:
        """Whether a topic has gained a partition."""
        return any(
            TopicPartition(topic, partition) not in self._sources
            for topic in {place.topic for place in self._sources}
            for partition in self._consumer.partitions_for_topic(topic) or ()
        )

    async def firsts(self) -> list[int]:
        """The first offset that each partition still holds."""
        found = await self._lookups.beginning_offsets(list(self._sources))
        return [found[place] for place in self._sources]

    def start(self) -> None:
        give_bare_records(self._consumer)
        self._consumer.assign(list(self._sources))
        for place, source in self._sources.items():
            self._consumer.seek(place, source.position)

    async def probe(self) -> None:
        """Ask where each partition ends now. Having read that far is what "drained" means."""
        self.probed_at = asked_at = time.time()
        for place, end in (await self._lookups.end_offsets(list(self._sources))).items():
            source = self._sources[place]
            source.end = end
            self._targets.setdefault(source, (end, asked_at))

    async def poll(
        self,
        seconds: float,
        feed: Callable[[Source, Sequence[Record], float], None],
        wanted: Callable[[Source], bool],
    ) -> int:
        """Feed what arrives within `seconds` from the `wanted` partitions. Returns how much."""
        consumer = self._consumer
        paused = {place for place, source in self._sources.items() if not wanted(source)}
        consumer.pause(*paused - self._paused)
        consumer.resume(*self._paused - paused)
        self._paused = paused
        fetched = await consumer.getmany(timeout_ms=seconds * 1000, max_records=_RECORDS_A_POLL)
        now = time.time()
        for place, records in fetched.items():
            source = self._sources[place]
            feed(source, records, now)
            source.end = max(source.end, consumer.last_stable_offset(place) or 0)
        for place, source in self._sources.items():
            if source.position < source.end:
                # Transaction markers take offsets and bring no record.
                source.position = await consumer.position(place)
        for source, (end, asked_at) in list(self._targets.items()):
            if source.position >= end:
                source.drained_at = asked_at
                del self._targets[source]
        return sum(map(len, fetched.values()))
