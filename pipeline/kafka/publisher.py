"""Sending many small records in rounds, at a fraction of the cost of one `send` each."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaProducer, TopicPartition, errors

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import record_limits
from ockg.pipeline.kafka.batches import Record, batches
from ockg.pipeline.kafka.options import client_options
from ockg.pipeline.kafka.reach import check_broker, kafka_errors
from ockg.pipeline.names import listed

_STALL_SECONDS = 30
_MOST_STALLS = 4


class Publisher:
    def __init__(
        self, kafka: KafkaConfig, producer: AIOKafkaProducer, limits: Mapping[str, int]
    ) -> None:
        self._kafka, self._limits = kafka, limits
        self._producer = producer
        self._held: dict[TopicPartition, list[Record]] = defaultdict(list)

    def add(self, partition: TopicPartition, key: bytes, value: bytes | None) -> None:
        self._held[partition].append((key, value, ()))

    async def flush(self) -> None:
        """Return once the broker has confirmed all that was added."""
        held, self._held = self._held, defaultdict(list)
        sending = asyncio.create_task(self._send(held))
        try:
            # An idempotent producer retries for ever. A restart is waited out, an outage is not.
            for _ in range(_MOST_STALLS):
                if (await asyncio.wait([sending], timeout=_STALL_SECONDS))[0]:
                    return sending.result()
                await check_broker(self._kafka)
            raise OckgError(f"Kafka at {self._kafka.brokers} answers but confirms no records.")
        finally:
            sending.cancel()

    async def _send(self, held: Mapping[TopicPartition, list[Record]]) -> None:
        confirmations = []
        for (topic, partition), records in held.items():
            for batch in batches(records, topic, self._limits[topic]):
                sent = await self._producer.send_batch(batch, topic, partition=partition)
                confirmations.append(sent)
        await asyncio.gather(*confirmations)


@asynccontextmanager
async def publishing(kafka: KafkaConfig, topics: set[str]) -> AsyncIterator[Publisher]:
    limits = await record_limits(kafka, topics)
    producer = AIOKafkaProducer(**client_options(kafka), enable_idempotence=True)
    try:
        with kafka_errors(kafka, f"writing to {listed(sorted(topics), 1)}"):
            await producer.start()
            # One request for all, where the producer would make one for each topic as it meets it.
            await producer.client.set_topics(topics)
            yield Publisher(kafka, producer, limits)
    finally:
        with suppress(TimeoutError, errors.KafkaError):
            await asyncio.wait_for(producer.stop(), timeout=2)
