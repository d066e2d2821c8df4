"""One worker's share of 1,000 graphs: 100 nodes each, and a snapshot every 5 seconds.

Each graph has one shared topic, and its readings come scattered over the interval.
"""

import random
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from benchmarks.kafka_path import FEATURES, NODES
from harness.deployment import Deployment
from harness.streams import FIXED, Stream
from ockg.pipeline.kafka.broker import local_broker

GRAPHS, SECONDS, STEPS = 84, 5, 8
# The warm-ups are kept short by giving all that they would tune.
SETTINGS = FIXED | {"max_dictionary": 40, "threshold": 1e6}
_READINGS_AT_ONCE = 100


def rows() -> Iterator[tuple[str, str]]:
    warm = SETTINGS["warmup"] + 1
    with (
        local_broker() as broker,
        tempfile.TemporaryDirectory() as name,
        Deployment(Path(name), broker.address, f"b-{uuid.uuid4().hex[:8]}") as deployment,
    ):
        shape = warm + STEPS, NODES, FEATURES, SETTINGS
        streams = [
            Stream(Path(name), f"g{i}", *shape, seed=i, topic="{prefix}.{graph}")
            for i in range(GRAPHS)
        ]
        usual = {"checkpoint_every": "5m", "session_timeout": "10s"}
        deployment.configure({one.name: one.keys for one in streams}, worker=usual)
        config = deployment.config
        deployment.watch({t for one in streams for t in one.topics(config).values()}, ["scores"])
        for one in streams:
            deployment.send(one.records(config, 0, warm))
        worker = deployment.start(fresh=True)
        deployment.until(lambda: deployment.counts["scores"] == GRAPHS)
        slots = [
            [record for one in streams for record in one.records(config, step, step + 1)]
            for step in range(warm, warm + STEPS)
        ]
        used, started = deployment.cpu_seconds(), time.perf_counter()
        for slot in slots:
            _scatter(deployment, slot)
        deployment.until(lambda: deployment.counts["scores"] == GRAPHS * (STEPS + 1))
        seconds = time.perf_counter() - started
        cores = (deployment.cpu_seconds() - used) / seconds
        megabytes = worker.of_both_processes("resident_memory_bytes") / 1e6
        deployment.finish()
    rate = GRAPHS * NODES * STEPS / seconds
    figure = f"{cores:.2f} cores and {megabytes:.0f} MB at {rate:,.0f} readings/s"
    yield f"{GRAPHS} graphs of {NODES} nodes on one worker", figure


def _scatter(deployment: Deployment, records: list) -> None:
    random.Random(0).shuffle(records)
    started = time.perf_counter()
    for at in range(0, len(records), _READINGS_AT_ONCE):
        deployment.send(records[at : at + _READINGS_AT_ONCE])
        due = started + SECONDS * (at + _READINGS_AT_ONCE) / len(records)
        time.sleep(max(due - time.perf_counter(), 0))
