"""The ledger in a compacted topic, a record for each incident."""

import asyncio
import logging

from aiokafka import ConsumerRecord, TopicPartition

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import ensure_topics, topic_configs
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.notifier.ledger import Entry, Ledger
from ockg.pipeline.kafka.publisher import Publisher, publishing
from ockg.pipeline.kafka.specs import ledger_spec

log = logging.getLogger(__name__)

_SAVE_SECONDS = 0.1
_RETRY_SECONDS = 5


class Store:
    def __init__(self, kafka: KafkaConfig, ledger: Ledger) -> None:
        self._kafka, self._ledger, self._spec = kafka, ledger, ledger_spec(kafka)
        self._place = TopicPartition(self._spec.name, 0)
        self._saving: set[str] = set()
        self.failure: str | None = None

    async def load(self) -> None:
        topic = self._spec.name
        latest: dict[bytes, ConsumerRecord] = {}
        await ensure_topics(self._kafka, [self._spec])
        configs = (await topic_configs(self._kafka, [topic])).get(topic, {})
        if configs.get("cleanup.policy", "compact") != "compact":
            log.warning("%s may lose open incidents. Set its cleanup.policy to compact.", topic)
        async with reading(self._kafka, [self._place], f"reading {topic}") as consumer:
            end = (await consumer.end_offsets([self._place]))[self._place]
            while await consumer.position(self._place) < end:
                fetched = await consumer.getmany(timeout_ms=1000)
                latest |= {record.key: record for record in fetched.get(self._place, ())}
        for record in (record for record in latest.values() if record.value):
            try:
                entry = Entry.decode(record.key.decode(), record.value)
            except (ValueError, TypeError, KeyError, AttributeError):
                log.warning("Skipped offset %d of %s: it is no incident.", record.offset, topic)
            else:
                self._ledger.entries[entry.id] = entry

    async def keep(self) -> None:
        """Save each change. While Kafka is away the changes wait, and deliveries go on."""
        while True:
            try:
                if self.failure:
                    # The topic itself may be what has gone.
                    await ensure_topics(self._kafka, [self._spec])
                    self._saving |= {n for n, one in self._ledger.entries.items() if one.delivered}
                async with publishing(self._kafka, {self._spec.name}) as publisher:
                    while True:
                        await self._save(publisher)
                        await asyncio.sleep(_SAVE_SECONDS)
            except OckgError as error:
                if str(error) != self.failure:
                    log.error("%s Until that ends, a restart repeats deliveries.", error)
                self.failure = str(error)
                await asyncio.sleep(_RETRY_SECONDS)

    async def saved(self) -> None:
        """Return once `keep` has caught up."""
        while self._ledger.unsaved or self._saving:
            await asyncio.sleep(_SAVE_SECONDS)

    async def _save(self, publisher: Publisher) -> None:
        self._saving |= self._ledger.unsaved
        self._ledger.unsaved.clear()
        for name in self._saving:
            entry = self._ledger.entries.get(name)
            publisher.add(self._place, name.encode(), entry.encode() if entry else None)
        await publisher.flush()
        self._saving, self.failure = set(), None
