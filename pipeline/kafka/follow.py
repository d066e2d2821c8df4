"""Reading output topics as an onlooker: no consumer group, and nothing committed or created."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Callable, Iterable

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import list_topics
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.reach import check_broker
from ockg.topics.names import output_topic

log = logging.getLogger(__name__)

_POLL_MS = 500
_QUIET_POLLS = 20


async def follow(
    kafka: KafkaConfig,
    outputs: Iterable[str],
    *,
    graph: str | None = None,
    from_beginning: bool = False,
    until_end: bool = False,
    in_touch: Callable[[bool], None] = lambda _: None,
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """Batches of records, in order for each topic and graph. Use it in `contextlib.aclosing`.

    With `until_end` it ends where the topics ended when it began. Otherwise it waits for topics
    that do not exist yet, outlasts a broker's absence, and never ends. `in_touch` is told
    whether the topics can be read.
    """
    topics = [output_topic(kafka.prefix, output) for output in outputs]
    partitions, waited = await _partitions(kafka, topics, wait=not until_end)
    key = None if graph is None else graph.encode()
    doing = f"reading {', '.join(topics)}"
    async with reading(kafka, partitions, doing, isolation_level="read_committed") as consumer:
        ends = await consumer.end_offsets(partitions)
        if not (from_beginning or waited):
            for partition, end in ends.items():
                consumer.seek(partition, end)
        quiet, away = 0, False
        while not (until_end and await _reached(consumer, ends)):
            in_touch(not away)
            fetched = await consumer.getmany(timeout_ms=_POLL_MS)
            records = [
                record
                for partition, batch in fetched.items()
                for record in batch
                if record.value is not None
                and key in (None, record.key)
                and not (until_end and record.offset >= ends[partition])
            ]
            if records:
                yield records
            quiet = 0 if fetched else quiet + 1
            # aiokafka retries in silence, so a lost broker looks like a quiet topic.
            if (away and fetched) or (quiet and quiet % _QUIET_POLLS == 0):
                away = await _is_away(kafka, was_away=away, fatal=until_end)


async def _is_away(kafka: KafkaConfig, *, was_away: bool, fatal: bool) -> bool:
    try:
        await check_broker(kafka)
    except OckgError as error:
        if fatal:
            raise
        if not was_away:
            log.warning("%s Waiting for it to come back.", error)
        return True
    if was_away:
        log.warning("Kafka is back.")
    return False


async def _partitions(
    kafka: KafkaConfig, topics: list[str], *, wait: bool
) -> tuple[list[TopicPartition], bool]:
    waited = False
    while True:
        states = await list_topics(kafka)
        missing = [topic for topic in topics if topic not in states]
        if not missing:
            every = [TopicPartition(t, p) for t in topics for p in range(states[t].partitions)]
            return every, waited
        if not wait:
            raise OckgError(
                f"Kafka at {kafka.brokers} has no topic {missing[0]}. "
                "Check kafka.prefix, or run `ockg topics create`."
            )
        if not waited:
            log.warning("Waiting for the topic %s. `ockg run` creates it.", missing[0])
        waited = True
        await asyncio.sleep(1)


async def _reached(consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]) -> bool:
    done = [p for p, end in ends.items() if end == 0 or await consumer.position(p) >= end]
    consumer.pause(*done)
    return len(done) == len(ends)
