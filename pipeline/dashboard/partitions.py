"""Reading chosen partitions from chosen offsets, with no consumer group."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka import client_options, kafka_errors
from ockg.topics import DecodeError, Event, decode

log = logging.getLogger(__name__)


@asynccontextmanager
async def reading(
    kafka: KafkaConfig, partitions: Iterable[TopicPartition], wait_ms: int
) -> AsyncIterator[AIOKafkaConsumer]:
    """`wait_ms` is how long the broker may hold a fetch that finds nothing."""
    consumer = AIOKafkaConsumer(
        **client_options(kafka),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=wait_ms,
    )
    try:
        with kafka_errors(kafka, "reading the output topics"):
            await consumer.start()
            consumer.assign(list(partitions))
            yield consumer
    finally:
        await _stop(consumer)


async def _stop(consumer: AIOKafkaConsumer) -> None:
    # While a broker is away, aiokafka's stop lets the cancellation of one of its own tasks escape,
    # before it has closed its connections.
    await asyncio.gather(consumer.stop(), return_exceptions=True)
    await consumer._client.close()


def event_of(record: ConsumerRecord) -> Event | None:
    """None for a record that is no event, such as a later version's or a stray producer's."""
    try:
        return decode(record.value or b"")
    except DecodeError as error:
        log.debug("Skipping offset %d of %s: %s", record.offset, record.topic, error)
        return None
