"""A backlog of 60 readings a slot through one worker, beside a consumer that only parses it.

python -m benchmarks.aggregation [--slots 300] [--brokers HOST:PORT]
"""

import argparse
import asyncio
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import orjson
from aiokafka import TopicPartition

from harness.deployment import Deployment
from harness.streams import SECOND, START, Stream
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka.broker import local_broker
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.publisher import publishing
from ockg.topics.times import format_time

NODES, FEATURES, A_SLOT = 100, 3, 60
LAYOUTS = {"a topic each": {}, "one shared topic": {"topic": "{prefix}.readings"}}


def rows(slots: int = 300, brokers: str | None = None) -> Iterator[tuple[str, str]]:
    """What was measured, and the figure. Without `brokers`, a local one is started."""
    with ExitStack() as stack:
        brokers = brokers or stack.enter_context(local_broker()).address
        for layout, keys in LAYOUTS.items():
            with (
                tempfile.TemporaryDirectory() as name,
                Deployment(Path(name), brokers, f"b-{uuid.uuid4().hex[:8]}") as deployment,
            ):
                stream = Stream(
                    Path(name), "g", 0, NODES, FEATURES, interval="1m", aggregate="mean", **keys
                )
                yield f"means of {A_SLOT} readings, {layout}", _measure(deployment, stream, slots)


def _measure(deployment: Deployment, stream: Stream, slots: int) -> str:
    deployment.configure({"g": stream.keys}, worker={"checkpoint_every": "10s"})
    kafka, topics = deployment.config.kafka, stream.topics(deployment.config)
    deployment.watch(topics.values(), ["snapshots"])
    # Only the readings of the slot after it close the last one.
    asyncio.run(_fill(kafka, topics, (slots + 1) * A_SLOT))
    bare = asyncio.run(_bare_rate(kafka, set(topics.values()), (slots + 1) * A_SLOT * NODES))
    deployment.start(fresh=True)
    deployment.until(lambda: len(deployment.seen["snapshots"]) >= slots, pause=1)
    # Snapshots go out in bunches, and the readings of the first were read before its time.
    stamps = np.array([record.timestamp for record in deployment.seen["snapshots"]]) / 1000
    since = stamps[slots // 5] + 0.05
    worker = np.count_nonzero(stamps > since) * A_SLOT * NODES / (stamps[-1] - since + 0.05)
    return f"{worker / bare:.2f}× ({worker:,.0f} readings/s; bare consumer {bare:,.0f})"


async def _fill(kafka: KafkaConfig, topics: dict[str, str], seconds: int) -> None:
    random = np.random.default_rng(0)
    routes = [(TopicPartition(topic, 0), node.encode()) for node, topic in topics.items()]
    async with publishing(kafka, set(topics.values())) as publisher:
        for second in range(seconds):
            ts, values = format_time(START + second * SECOND), random.normal(size=(NODES, FEATURES))
            for route, own in zip(routes, values.tolist(), strict=True):
                publisher.add(*route, orjson.dumps({"ts": ts, "values": own}))
            if second % A_SLOT == A_SLOT - 1:
                await publisher.flush()


async def _bare_rate(kafka: KafkaConfig, topics: set[str], count: int) -> float:
    async with reading(kafka, [TopicPartition(one, 0) for one in topics], "reading") as consumer:
        left, started = count, time.perf_counter()
        while left:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    orjson.loads(record.value)
                left -= len(records)
        return count / (time.perf_counter() - started)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=300)
    parser.add_argument("--brokers")
    for row in rows(**vars(parser.parse_args())):
        print(*row, sep=" | ")
