"""Many live graphs of 100 nodes on default settings: one worker's load, and a second one's arrival.

python -m benchmarks.many_graphs [--graphs 1000] [--seconds 600] [--brokers HOST:PORT]

The graphs share one warm-up, which is put in the state topics beforehand.
"""

import argparse
import asyncio
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import orjson
import psutil
from aiokafka import AIOKafkaProducer
from numpy.typing import NDArray

from benchmarks.traffic import FEATURES, NODES, Traffic
from harness.deployment import DEFAULTS, Deployment, Worker
from harness.plain_client import consume
from harness.streams import Stream
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.kafka.broker import local_broker
from ockg.pipeline.worker.checkpoints import Checkpoints
from ockg.pipeline.worker.plan import GraphPlan, plan_graphs
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.scorer import Scorer
from ockg.topics.names import STATE_TABLES, graph_partition, state_topic

BACKLOG = 10_000
_PATIENCE = 1200


def load_rows(
    graphs: int = 1000, seconds: int = 600, brokers: str | None = None
) -> Iterator[tuple[str, str]]:
    with _fleet(graphs, 5, brokers) as fleet:
        deployment, started = fleet.deployment, time.monotonic()
        worker, sizes = deployment.start(fresh=True), []
        deployment.until(lambda: "Scoring in" in worker.log)

        def ready() -> str | None:
            sizes.append(_megabytes(worker))
            return worker.get("/readyz")

        deployment.until(ready, _PATIENCE, pause=0.5)
        figure = f"{time.monotonic() - started:.0f} s, and at most {max(sizes):,.0f} MB"
        yield f"starting {graphs:,} graphs from checkpoints", figure
        with fleet.live():
            used, slot, started = _cpu_seconds(worker), fleet.traffic.slot_now, time.monotonic()
            megabytes = 0.0
            while time.monotonic() < started + seconds:
                time.sleep(1)
                megabytes = max(megabytes, _megabytes(worker))
            slots = range(slot, fleet.traffic.slot_now)
            first, scoring = (_cpu_seconds(worker) - used) / (time.monotonic() - started)
            delays = np.concatenate(list(fleet.delays(slots).values()))
        rate = graphs * NODES / fleet.traffic.interval
        late = (
            f"scores {np.median(delays):.1f} s after their slot's end, at most {delays.max():.1f}"
        )
        cores = first + scoring
        figure = f"{cores:.2f} cores ({scoring:.2f} to score) and {megabytes:,.0f} MB; {late} s"
        yield f"{graphs:,} graphs, {rate:,.0f} scattered readings/s for {seconds} s", figure
        deployment.stop(worker)
    scattered, backlog = cores / rate, _backlog_cost(brokers)
    costs = f"{scattered * 1e6:.1f} µs, {backlog * 1e6:.1f} µs"
    yield "CPU for a reading, scattered against a backlog", f"{scattered / backlog:.1f}× ({costs})"


def _processes(worker: Worker) -> list[psutil.Process]:
    return [psutil.Process(pid) for pid in (worker.process.pid, worker.scoring_pid)]


def _megabytes(worker: Worker) -> float:
    return sum(one.memory_info().rss for one in _processes(worker)) / 1e6


def _cpu_seconds(worker: Worker) -> NDArray[np.float64]:
    return np.array([sum(one.cpu_times()[:2]) for one in _processes(worker)])


def _backlog_cost(brokers: str | None) -> float:
    """The CPU seconds for a reading of one graph's backlog, past the worker's start."""
    with _fleet(1, 5, brokers) as fleet:
        deployment = fleet.deployment
        fleet.traffic.backlog(range(fleet.first, fleet.first + BACKLOG))
        worker, done = deployment.start(fresh=True), 'ockg_snapshots_total{graph="g0"}'
        deployment.until(lambda: (worker.metric(done) or 0) > BACKLOG // 10)
        before, used = worker.metric(done), _cpu_seconds(worker)
        deployment.until(lambda: worker.metric(done) == BACKLOG, _PATIENCE, pause=1)
        return sum(_cpu_seconds(worker) - used) / ((BACKLOG - before) * NODES)


def rebalance_rows(graphs: int = 100, brokers: str | None = None) -> Iterator[tuple[str, str]]:
    with _fleet(graphs, 1, brokers) as fleet:
        deployment = fleet.deployment
        first = deployment.start(fresh=True)
        deployment.until_ready()
        with fleet.live():
            slot = fleet.traffic.slot_now
            second = deployment.start(fresh=True)
            deployment.until(lambda: second.get("/readyz"))
            time.sleep(5)
            stayed, joined = set(first.graphs), fleet.traffic.slot_now
            deployment.stop(second)
            time.sleep(10)
            during = {"joins": range(slot, joined), "leaves": range(joined, fleet.traffic.slot_now)}
            for event, slots in during.items():
                worst = {name: max(one) for name, one in fleet.delays(slots).items()}
                stays, moves = (
                    max(worst[name] for name in worst if (name in stayed) == side)
                    for side in (True, False)
                )
                figure = f"{stays:.1f} s for a graph that stays, {moves:.1f} s for one that moves"
                yield f"longest wait for a score as a worker {event}, {graphs} graphs", figure
        deployment.finish()


@dataclass
class _Fleet:
    deployment: Deployment
    traffic: Traffic
    names: list[str]
    first: int
    """The slot after the shared warm-up."""

    @contextmanager
    def live(self) -> Iterator[None]:
        """Once the worker has caught up with the traffic."""
        now = self.traffic.slot_now + 1
        self.traffic.backlog(range(self.first, now))
        with self.traffic.live(now):
            while True:
                slot = self.traffic.slot_now
                self._until_scored(slot)
                if self.traffic.slot_now <= slot + 1:
                    break
            yield

    def delays(self, slots: range) -> dict[str, list[float]]:
        """From each slot's end to its score's arrival in Kafka, by graph."""
        self._until_scored(slots[-1])
        kafka, interval = self.deployment.config.kafka, self.traffic.interval
        found = defaultdict(list)
        for record in consume(kafka, f"{kafka.prefix}.scores"):
            slot = (
                int(datetime.fromisoformat(orjson.loads(record.value)["ts"]).timestamp())
                // interval
            )
            if slot in slots:
                found[record.key.decode()].append(record.timestamp / 1000 - (slot + 1) * interval)
        assert [len(found[name]) for name in self.names] == [len(slots)] * len(self.names)
        return found

    def _until_scored(self, slot: int) -> None:
        wanted, deployment = (slot + 1 - self.first) * len(self.names), self.deployment
        deployment.until(lambda: deployment.counts["scores"] >= wanted, _PATIENCE)


def _keys(deployment: Deployment, interval: int) -> dict[str, str]:
    ring = Stream(deployment.folder, "ring", 0, NODES)
    return {"graph": ring.keys["graph"], "interval": f"{interval}s", "topic": "{prefix}.{graph}"}


@contextmanager
def _fleet(graphs: int, interval: int, brokers: str | None) -> Iterator[_Fleet]:
    with ExitStack() as stack:
        brokers = brokers or stack.enter_context(local_broker()).address
        folder, prefix = stack.enter_context(tempfile.TemporaryDirectory()), uuid.uuid4().hex[:8]
        deployment = stack.enter_context(Deployment(Path(folder), brokers, prefix))
        names, keys = [f"g{number}" for number in range(graphs)], _keys(deployment, interval)
        deployment.configure(dict.fromkeys(names, keys), {"partitions": 8}, DEFAULTS)
        traffic = Traffic(brokers, [f"{prefix}.{name}" for name in names], interval)
        deployment.watch(traffic.topics, ["scores"])
        plans, first = plan_graphs(deployment.config), traffic.slot_now
        asyncio.run(_share_warmup(deployment, plans, first))
        yield _Fleet(deployment, traffic, names, first)


@dataclass
class _Changelog:
    """A store that is only written to."""

    producer: AIOKafkaProducer
    topic: str
    graph: str
    partition: int

    def get(self, key: str) -> None:
        return None

    async def put(self, key: str, value: bytes | None) -> None:
        full = f"{key}/{self.graph}".encode()
        await self.producer.send_and_wait(self.topic, value, full, self.partition)


async def _share_warmup(deployment: Deployment, plans: list[GraphPlan], first: int) -> None:
    config, kafka = plans[0].config, deployment.config.kafka
    steps = config.settings.warmup_steps + 4 * config.settings.window
    values = np.random.default_rng(0).normal(size=(steps, NODES, FEATURES))
    times = (slot * config.interval for slot in range(first - steps, first))
    scorer = Scorer(plans[0], None)
    scorer.score(
        (Incoming(ts, -1, Snapshot(ts, x)) for ts, x in zip(times, values, strict=True)), np.inf
    )
    checkpoint = scorer.checkpoint({})
    async with AIOKafkaProducer(bootstrap_servers=kafka.brokers) as producer:
        for plan in plans:
            place = plan.name, graph_partition(plan.name, kafka.partitions)
            stores = {
                table: _Changelog(producer, state_topic(kafka.prefix, table), *place)
                for table in STATE_TABLES
                if table != "join"
            }
            checkpoints = Checkpoints(plan.name, stores, lambda: asyncio.sleep(0))
            # A graph that has run for a while has two.
            await checkpoints.save(checkpoint)
            await checkpoints.save(checkpoint)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--brokers")
    for row in load_rows(**vars(parser.parse_args())):
        print(*row, sep=" | ", flush=True)
