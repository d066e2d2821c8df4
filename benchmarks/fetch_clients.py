"""The CPU that it takes to fetch scattered readings: ockg's fetcher against librdkafka."""

import asyncio
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing

import confluent_kafka

from benchmarks.traffic import Traffic
from harness.terminal import PATIENCE
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.join.sources import Source
from ockg.pipeline.kafka.admin import ensure_topics, raw_specs
from ockg.pipeline.kafka.broker import local_broker
from ockg.pipeline.worker.cluster import END, open_cluster
from ockg.pipeline.worker.fetcher import Fetcher, Request

TOPICS, SECONDS, PAUSE = 1000, 15, 0.4


def rows(brokers: str | None = None) -> Iterator[tuple[str, str]]:
    with ExitStack() as stack:
        kafka = KafkaConfig(brokers=brokers or stack.enter_context(local_broker()).address)
        prefix = uuid.uuid4().hex[:8]
        traffic = Traffic(kafka.brokers, [f"{prefix}.{number}" for number in range(TOPICS)], 5)
        asyncio.run(ensure_topics(kafka, raw_specs(kafka, traffic.topics)))
        with traffic.live(traffic.slot_now):
            theirs, ours = _librdkafka(traffic), asyncio.run(_own(kafka, traffic))
    figure = f"{ours / theirs:.1f}× ({ours * 1e6:.1f} µs, {theirs * 1e6:.1f} µs)"
    yield f"fetching a scattered reading from {TOPICS:,} topics, against librdkafka", figure


def _librdkafka(traffic: Traffic) -> float:
    gathering = {"fetch.min.bytes": 1 << 20, "fetch.wait.max.ms": round(PAUSE * 1000)}
    options = {"group.id": "none", "enable.auto.commit": False, "check.crcs": True, **gathering}
    consumer = confluent_kafka.Consumer({"bootstrap.servers": traffic.brokers, **options})
    with closing(consumer):
        end = confluent_kafka.OFFSET_END
        consumer.assign([confluent_kafka.TopicPartition(one, 0, end) for one in traffic.topics])
        assert consumer.consume(1, PATIENCE)
        warm = time.monotonic() + SECONDS / 2
        while time.monotonic() < warm:
            consumer.consume(100_000, PAUSE)
        count, used, stop = 0, time.process_time(), time.monotonic() + SECONDS
        while time.monotonic() < stop:
            for one in consumer.consume(100_000, PAUSE):
                count += bool((one.topic(), one.offset(), one.timestamp(), one.key(), one.value()))
        return (time.process_time() - used) / count


async def _own(kafka: KafkaConfig, traffic: Traffic) -> float:
    count = 0

    def take(request: Request) -> None:
        nonlocal count
        records, request.source.position = request.answer.records(request.source.position, 10_000)
        for one in records:
            count += bool((one.offset, one.timestamp, one.key, one.value))
        session.add(request)

    async with open_cluster(kafka) as cluster:
        cluster.follow(traffic.topics)
        await cluster.learn()
        ends = await cluster.offsets([(topic, 0) for topic in traffic.topics], END)
        session = Fetcher(cluster.client).session(cluster.leader(min(ends)), "", PAUSE)
        requests = [Request(Source(*place, None, ends[place]), place, take) for place in ends]
        used = time.process_time()
        for request in requests:
            session.add(request)
        await asyncio.sleep(SECONDS)
        for request in requests:
            session.withdraw(request)
        return (time.process_time() - used) / count
