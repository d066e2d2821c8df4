"""Raw topics to scores through one worker: its rate beside two ceilings, and its latency.

python -m benchmarks.kafka_path [--steps 10000] [--brokers HOST:PORT]

The broker, the producer and the worker all share this machine.
"""

import argparse
import asyncio
import tempfile
import time
import uuid
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
from aiokafka import TopicPartition

from ockg.detector import Detector
from ockg.pipeline.broker import local_broker
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.publisher import publishing
from tests.kafka.worker.deployment import Deployment
from tests.kafka.worker.streams import Stream

NODES, FEATURES, WARMUP = 100, 3, 1000
SETTINGS = {"window": 50, "warmup": WARMUP, "max_dictionary": 40}
# The join runs ahead while the warm-up ends. Those snapshots would flatter the rate.
_HEAD_START = 3000
_LIVE_SECONDS = 10
_GENTLE_RATE = 20


@dataclass(frozen=True)
class Latency:
    rate: float
    p50: float
    p99: float

    def __str__(self) -> str:
        return f"p50 {self.p50 * 1e3:.0f} ms, p99 {self.p99 * 1e3:.0f} ms at {self.rate:,.0f}/s"


@dataclass(frozen=True)
class KafkaPath:
    """Rates are snapshots a second."""

    worker: float
    detector: float
    consumer: float
    loaded: Latency
    gentle: Latency

    def rows(self) -> list[tuple[str, str, str]]:
        """What was measured, the figure, and its target."""
        share = self.worker / min(self.detector, self.consumer)
        rates = (
            f"{self.worker:,.0f} snapshots/s; detector alone {self.detector:,.0f}, "
            f"bare consumer {self.consumer:,.0f}"
        )
        return [
            (f"raw topics to alarms, {NODES} nodes", f"{share:.2f}× ({rates})", "at least 0.5×"),
            ("last reading to its score, at half that load", str(self.loaded), "p99 under 50 ms"),
            ("the same at a light load", str(self.gentle), ""),
        ]


def measure(steps: int = 10_000, brokers: str | None = None) -> KafkaPath:
    """`steps` snapshots are timed. Without `brokers`, a local one is started."""
    with ExitStack() as stack:
        brokers = brokers or stack.enter_context(local_broker()).address
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        deployment = stack.enter_context(Deployment(folder, brokers, f"b-{uuid.uuid4().hex[:8]}"))
        backlog = WARMUP + _HEAD_START + steps
        stream = Stream(folder, "g", backlog + 6000 * _LIVE_SECONDS, NODES, FEATURES, SETTINGS)
        np.random.default_rng(0).standard_normal(out=stream.values)
        usual = {"checkpoint_every": "10s", "session_timeout": "10s"}
        deployment.configure({"g": stream.keys}, worker=usual)
        places = [TopicPartition(topic, 0) for topic in stream.topics(deployment.config).values()]
        deployment.watch([place.topic for place in places], ["alarms"])
        run = _Run(deployment, stream, places)

        asyncio.run(run.fill(backlog))
        detector = _detector_rate(stream, steps)
        consumer = asyncio.run(run.bare_rate())
        deployment.start(fresh=True)
        worker = asyncio.run(run.worker_rate(steps))
        loaded = asyncio.run(run.latency(worker / 2))
        gentle = asyncio.run(run.latency(_GENTLE_RATE))
        deployment.finish()
    return KafkaPath(worker, detector, consumer, loaded, gentle)


def _detector_rate(stream: Stream, steps: int) -> float:
    detector, first = Detector(stream.graph, **SETTINGS), WARMUP + 100
    for values in stream.values[:first]:
        detector.update(values)
    started = time.perf_counter()
    for values in stream.values[first : first + steps]:
        detector.update(values)
    return steps / (time.perf_counter() - started)


class _Run:
    def __init__(self, deployment: Deployment, stream: Stream, places: list[TopicPartition]):
        self._kafka, self._stream, self._places = deployment.config.kafka, stream, places
        scores = f"{self._kafka.prefix}.scores"
        self._scores = [TopicPartition(scores, n) for n in range(self._kafka.partitions)]
        self._sent = 0

    async def fill(self, steps: int) -> None:
        async with publishing(self._kafka, {place.topic for place in self._places}) as publisher:
            for step in range(steps):
                for row, place in enumerate(self._places):
                    publisher.add(place, b"", self._stream.reading(step, row))
                if step % 150 == 149 or step == steps - 1:
                    await publisher.flush()
        self._sent = steps

    async def bare_rate(self) -> float:
        async with reading(self._kafka, self._places, "reading") as consumer:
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
        steps = range(self._sent, self._sent + int(rate * _LIVE_SECONDS))
        slots = [[self._stream.reading(step, row) for row in range(NODES)] for step in steps]
        self._sent = steps.stop
        async with (
            asyncio.timeout(600),
            reading(self._kafka, self._scores, "reading scores") as consumer,
        ):
            await consumer.seek_to_end()
            sending = asyncio.create_task(self._send(slots, rate))
            arrived: list[float] = []
            while len(arrived) < len(slots):
                fetched = await consumer.getmany(timeout_ms=1000)
                arrived += [time.perf_counter()] * sum(map(len, fetched.values()))
            delays = np.subtract(arrived, await sending)
        return Latency(rate, *np.percentile(delays, [50, 99]))

    async def _send(self, slots: list[list[bytes]], rate: float) -> list[float]:
        """Each round takes the slots that fell due during the one before."""
        handed: list[float] = []
        async with publishing(self._kafka, {place.topic for place in self._places}) as publisher:
            started = time.perf_counter()
            while len(handed) < len(slots):
                await asyncio.sleep(started + len(handed) / rate - time.perf_counter())
                due = slots[len(handed) : int((time.perf_counter() - started) * rate) + 1]
                for slot in due:
                    for place, value in zip(self._places, slot, strict=True):
                        publisher.add(place, b"", value)
                handed += [time.perf_counter()] * len(due)
                await publisher.flush()
        return handed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--brokers")
    for row in measure(**vars(parser.parse_args())).rows():
        print(*row, sep=" | ")
