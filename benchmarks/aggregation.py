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
from numpy.typing import NDArray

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
    count = (slots + 1) * A_SLOT * NODES
    bare = count / asyncio.run(_bare_seconds(kafka, set(topics.values()), count))
    worker = deployment.start(fresh=True)

    def progress(snapshots: int) -> NDArray[np.float64]:
        deployment.until(lambda: len(deployment.seen["snapshots"]) >= snapshots, pause=0.02)
        read = worker.metric('ockg_readings_total{graph="g"}')
        return np.array([read, time.perf_counter(), deployment.cpu_seconds()])

    begun = progress(1)
    read, *seconds = progress(slots) - begun
    rates = read / np.array(seconds)
    return (
        f"{rates[0] / bare[0]:.2f}× ({rates[0]:,.0f} readings/s; bare consumer {bare[0]:,.0f}), "
        f"and {rates[1] / bare[1]:.2f}× by processor time"
    )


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


async def _bare_seconds(kafka: KafkaConfig, topics: set[str], count: int) -> NDArray[np.float64]:
    """On the clock, and of the processor."""
    async with reading(kafka, [TopicPartition(one, 0) for one in topics], "reading") as consumer:
        left, started = count, np.array([time.perf_counter(), time.process_time()])
        while left:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    orjson.loads(record.value)
                left -= len(records)
        return np.array([time.perf_counter(), time.process_time()]) - started


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=300)
    parser.add_argument("--brokers")
    for row in rows(**vars(parser.parse_args())):
        print(*row, sep=" | ")
