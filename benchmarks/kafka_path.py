"""Raw topics to scores through one worker: its rate beside two ceilings, and its latency.

python -m benchmarks.kafka_path [--steps 10000] [--brokers HOST:PORT]

The broker, the producer and the worker all share this machine.
"""

import argparse
import asyncio
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
from aiokafka import TopicPartition

from harness.deployment import DEFAULTS, Deployment
from harness.streams import Stream
from ockg.detector import Detector
from ockg.pipeline.kafka.broker import local_broker
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.publisher import Publisher, publishing

NODES, FEATURES, WARMUP = 100, 3, 1000
SETTINGS = {"window": 50, "warmup": WARMUP, "max_dictionary": 40}
# The join runs ahead while the warm-up ends. Those snapshots would flatter the rate.
_HEAD_START = 3000
_LIVE_SECONDS = 20
_LAYOUTS = {"a topic a node": {}, "one shared topic": {"topic": "{prefix}.readings"}}


@dataclass(frozen=True)
class Latency:
    p50: float
    p99: float

    def __str__(self) -> str:
        return f"p50 {self.p50 * 1e3:.1f} ms, p99 {self.p99 * 1e3:.1f} ms"


def rows(steps: int = 10_000, brokers: str | None = None) -> Iterator[tuple[str, str]]:
    """`steps` snapshots are timed. Without `brokers`, a local one is started."""
    with ExitStack() as stack:
        brokers = brokers or stack.enter_context(local_broker()).address
        for layout, keys in _LAYOUTS.items():
            with _deployed(brokers, WARMUP + _HEAD_START + steps, **keys) as run:
                detector = _detector_rate(run.stream, steps)
                consumer = asyncio.run(run.bare_rate())
                run.deployment.start(fresh=True)
                worker = asyncio.run(run.worker_rate(steps))
                ceilings = f"detector alone {detector:,.0f}, bare consumer {consumer:,.0f}"
                rates = f"{worker:,.0f} snapshots/s; {ceilings}"
                yield f"a backlog, {layout}", f"{worker / min(detector, consumer):.2f}× ({rates})"
                scored = asyncio.run(run.latency(worker / 10))
                run.deployment.finish()
                bare = asyncio.run(run.bare_latency(worker / 10))
                figure = f"{scored.p99 / bare.p99:.1f}× ({scored}; bare consumer {bare})"
                yield f"last reading to its score at {worker / 10:.0f}/s, {layout}", figure


@contextmanager
def _deployed(brokers: str, backlog: int, **keys: str) -> Iterator["_Run"]:
    """A graph's topics, with `backlog` snapshots in them."""
    with (
        tempfile.TemporaryDirectory() as name,
        Deployment(Path(name), brokers, f"b-{uuid.uuid4().hex[:8]}") as deployment,
    ):
        length = backlog + 1200 * _LIVE_SECONDS
        stream = Stream(Path(name), "g", length, NODES, FEATURES, SETTINGS, **keys)
        np.random.default_rng(0).standard_normal(out=stream.values)
        deployment.configure({"g": stream.keys}, worker=DEFAULTS)
        deployment.watch(stream.topics(deployment.config).values(), ["alarms"])
        run = _Run(deployment, stream)
        asyncio.run(run.fill(backlog))
        yield run


def _detector_rate(stream: Stream, steps: int) -> float:
    detector, first = Detector(stream.graph, **SETTINGS), WARMUP + 100
    for values in stream.values[:first]:
        detector.update(values)
    started = time.perf_counter()
    for values in stream.values[first : first + steps]:
        detector.update(values)
    return steps / (time.perf_counter() - started)


class _Run:
    def __init__(self, deployment: Deployment, stream: Stream) -> None:
        self.deployment, self.stream, self._kafka = deployment, stream, deployment.config.kafka
        topics = stream.topics(deployment.config)
        self._places = [TopicPartition(topic, 0) for topic in topics.values()]
        self._keys = [node.encode() for node in topics]
        scores = f"{self._kafka.prefix}.scores"
        self._scores = [TopicPartition(scores, n) for n in range(self._kafka.partitions)]
        self._sent = 0

    async def fill(self, steps: int) -> None:
        async with publishing(self._kafka, {place.topic for place in self._places}) as publisher:
            for step in range(steps):
                self._add(publisher, self._slot(step))
                if step % 150 == 149 or step == steps - 1:
                    await publisher.flush()
        self._sent = steps

    async def bare_rate(self) -> float:
        async with reading(self._kafka, set(self._places), "reading") as consumer:
            left, started = self._sent * NODES, time.perf_counter()
            while left:
                for records in (await consumer.getmany(timeout_ms=1000)).values():
                    for record in records:
                        orjson.loads(record.value)
                    left -= len(records)
            return self._sent / (time.perf_counter() - started)

    async def worker_rate(self, steps: int) -> float:
        """From the scores' own timestamps, read afterwards so as to take no time from it."""
        async with (
            asyncio.timeout(1800),
            reading(self._kafka, self._scores, "reading scores") as consumer,
        ):
            while sum((await consumer.end_offsets(self._scores)).values()) < self._sent - WARMUP:
                await asyncio.sleep(1)
            stamps = [(await consumer.getone()).timestamp for _ in range(self._sent - WARMUP)]
        return 1000 * steps / (stamps[-1] - stamps[-1 - steps])

    async def latency(self, rate: float) -> Latency:
        """From handing a slot's readings to the producer until a consumer has its score."""
        return await self._latency(rate, self._scores, {})

    async def bare_latency(self, rate: float) -> Latency:
        """Until a consumer has the readings themselves: what Kafka and its clients take alone."""
        return await self._latency(rate, list(set(self._places)), Counter(self._places))

    async def _latency(
        self, rate: float, read: list[TopicPartition], each_of: Mapping[TopicPartition, int]
    ) -> Latency:
        """A slot has arrived with so many records in `each_of`, or with any, if that is empty."""
        steps = range(self._sent, self._sent + int(rate * _LIVE_SECONDS))
        slots, self._sent = list(map(self._slot, steps)), steps.stop
        async with asyncio.timeout(600), reading(self._kafka, read, "reading") as consumer:
            await consumer.seek_to_end()
            sending = asyncio.create_task(self._send(slots, rate))
            arrived: list[float] = []
            counts: Counter[TopicPartition] = Counter()
            while len(arrived) < len(slots):
                fetched = await consumer.getmany(timeout_ms=1000)
                counts.update({place: len(records) for place, records in fetched.items()})
                whole = min((counts[at] // each_of[at] for at in each_of), default=counts.total())
                arrived += [time.perf_counter()] * (whole - len(arrived))
            delays = np.subtract(arrived, await sending)
        return Latency(*np.percentile(delays, [50, 99]))

    async def _send(self, slots: list[list[bytes]], rate: float) -> list[float]:
        """Each round takes the slots that fell due during the one before."""
        handed: list[float] = []
        async with publishing(self._kafka, {place.topic for place in self._places}) as publisher:
            started = time.perf_counter()
            while len(handed) < len(slots):
                await asyncio.sleep(started + len(handed) / rate - time.perf_counter())
                due = slots[len(handed) : int((time.perf_counter() - started) * rate) + 1]
                for slot in due:
                    self._add(publisher, slot)
                handed += [time.perf_counter()] * len(due)
                await publisher.flush()
        return handed

    def _slot(self, step: int) -> list[bytes]:
        return [self.stream.reading(step, row) for row in range(NODES)]

    def _add(self, publisher: Publisher, slot: list[bytes]) -> None:
        for record in zip(self._places, self._keys, slot, strict=True):
            publisher.add(*record)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--brokers")
    for row in rows(**vars(parser.parse_args())):
        print(*row, sep=" | ", flush=True)
