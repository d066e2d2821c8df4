"""The newest records of topics that others write to. Nothing is created or committed."""

import asyncio
from collections.abc import Collection

from aiokafka import AIOKafkaConsumer, TopicPartition

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.messages.samples import MOST_BYTES, MOST_RECORDS, Sample
from ockg.pipeline.errors import InputError, OckgError
from ockg.pipeline.kafka.admin import list_topics
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.names import listed, quoted, suggestion

_PROBED = 10
_SECONDS = 60


async def sample_topics(kafka: KafkaConfig, topics: Collection[str]) -> list[Sample]:
    states = await list_topics(kafka)
    if not (present := [topic for topic in topics if topic in states]):
        topic, others = min(topics), sorted(one for one in states if not one.startswith("__"))
        advice = suggestion(topic, others) or (f" (it has {listed(others)})" if others else "")
        raise InputError(f"Kafka at {kafka.brokers} has no topic {quoted(topic)}{advice}.")
    places = [TopicPartition(one, n) for one in present for n in range(states[one].partitions)]
    async with reading(kafka, places, "sampling", isolation_level="read_committed") as consumer:
        firsts, ends = await consumer.beginning_offsets(places), await consumer.end_offsets(places)
        spans = {one: range(firsts[one], ends[one]) for one in places if firsts[one] < ends[one]}
        probe = await _newest(consumer, spans, _PROBED)
        sizes = [len(record.value or b"") for one in probe for record in one.records]
        if not sizes:
            raise InputError(f"{present[0]} holds no records. Start its producers, and try again.")
        count = min(MOST_RECORDS, MOST_BYTES * len(sizes) // max(sum(sizes), 1))
        return await _newest(consumer, spans, max(count // len(spans), _PROBED))


async def _newest(
    consumer: AIOKafkaConsumer, spans: dict[TopicPartition, range], count: int
) -> list[Sample]:
    samples = {one: Sample(one.topic, [], cut=len(span) > count) for one, span in spans.items()}
    for place, span in spans.items():
        consumer.seek(place, span[-count:].start)
    left = list(spans)
    try:
        async with asyncio.timeout(_SECONDS):
            while left:
                for place, records in (await consumer.getmany(*left, timeout_ms=500)).items():
                    samples[place].records.extend(r for r in records if r.offset in spans[place])
                left = [one for one in left if await consumer.position(one) < spans[one].stop]
    except TimeoutError:
        raise OckgError(f"{left[0].topic} could not be read within {_SECONDS} seconds.") from None
    return list(samples.values())
