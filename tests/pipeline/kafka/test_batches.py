import asyncio
import random

import pytest
from aiokafka import TopicPartition

from harness.plain_client import consume
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import MAX_EVENT_BYTES, TopicSpec, ensure_topics, record_limits
from ockg.pipeline.kafka.publisher import publishing

pytestmark = pytest.mark.broker

LIMIT = 50_000


def test_records_are_kept_within_their_topics_limit(kafka):
    topic, chance = f"{kafka.prefix}.small", random.Random(0)
    asyncio.run(ensure_topics(kafka, [TopicSpec(topic, 1, {"max.message.bytes": str(LIMIT)})]))

    async def send(values):
        async with publishing(kafka, {topic}) as publisher:
            for value in values:
                publisher.add(TopicPartition(topic, 0), b"key", value)
            await publisher.flush()

    sizes = [*[1_000] * 120, *range(LIMIT - 90, LIMIT + 10, 2), 10, 80_000, 80_000, 10]
    values = [chance.randbytes(size // 2).hex().encode() for size in sizes]
    asyncio.run(send(values))
    with pytest.raises(OckgError, match=r"up to 50,000 bytes, and one has 60,\d+ even when"):
        asyncio.run(send([chance.randbytes(60_000)]))
    assert [record.value for record in consume(kafka, topic)] == values


def test_a_limit_that_cannot_be_seen_is_left_to_the_broker(kafka):
    topic = f"{kafka.prefix}.unseen"
    assert asyncio.run(record_limits(kafka, [topic])) == {topic: MAX_EVENT_BYTES}
