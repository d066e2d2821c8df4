"""A consumer of chosen partitions, outside any group, that closes even when the broker is gone."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka.options import client_options
from ockg.pipeline.kafka.reach import kafka_errors


@asynccontextmanager
async def reading(
    kafka: KafkaConfig, partitions: Iterable[TopicPartition], doing: str, **options: Any
) -> AsyncIterator[AIOKafkaConsumer]:
    """Starts at the oldest record. `doing` words a failure, and `options` go to aiokafka."""
    consumer = AIOKafkaConsumer(
        **client_options(kafka), enable_auto_commit=False, auto_offset_reset="earliest", **options
    )
    try:
        with kafka_errors(kafka, doing):
            await consumer.start()
            consumer.assign(list(partitions))
            yield consumer
    finally:
        # While a broker is away, aiokafka's stop lets the cancellation of one of its own tasks
        # escape, before it has closed its connections.
        await asyncio.gather(consumer.stop(), return_exceptions=True)
        await consumer._client.close()
