"""Real worker processes on a real broker, watched by a plain consumer."""

import asyncio
import json
import logging
import re
import signal
import subprocess
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from harness.forking import Forked
from harness.terminal import DIRECT, OCKG, PATIENCE
from ockg.pipeline.config import WorkerConfig, load_config
from ockg.pipeline.kafka import create_topics
from ockg.topics.names import OUTPUTS, STATE_TABLES

WATCHED = (*OUTPUTS, *(f"state.{table}" for table in STATE_TABLES))
DEFAULTS = {
    key: f"{getattr(WorkerConfig(), key) // 1000}ms"
    for key in ("checkpoint_every", "session_timeout")
}
"""The `[worker]` keys that undo what `configure` shortens for tests."""
_TRACEBACK = r".*\nTraceback.*(?:\n .*)*\n.*"


def _toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(key)} = {_toml(value[key])}' for key in value)}}}"
    return json.dumps(value)


class Worker:
    def __init__(self, folder, number, fresh, patch):
        self._log = folder / f"worker-{number}.log"
        with self._log.open("wb") as log:
            if fresh:
                self.process = subprocess.Popen([*OCKG, "run"], cwd=folder, stdout=log, stderr=log)
            else:
                self.process = Forked(folder, self._log, patch)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def scoring_pid(self):
        return int(re.search(r"Scoring in process (\d+)", self.log)[1])

    def get(self, path):
        """The body of one of its endpoints, or None while that does not answer 200."""
        with suppress(OSError):
            if address := re.search(r"http://127\.0\.0\.1:\d+", self.log):
                with DIRECT.open(address[0] + path, timeout=30) as response:
                    return response.read().decode()
        return None

    def metric(self, name):
        found = re.search(rf"^{re.escape(name)} (\S+)$", self.get("/metrics") or "", re.MULTILINE)
        return found and float(found[1])

    def of_both_processes(self, name):
        return sum(self.metric(f"{one}process_{name}") for one in ("", "ockg_scoring_"))

    @property
    def graphs(self):
        return re.findall(r'^ockg_graph_up{graph="(.*)"} 1', self.get("/metrics") or "", re.M)


class Deployment:
    """`seen[topic]` fills with records as they arrive."""

    def __init__(self, folder, brokers, prefix):
        # While a broker restarts, these clients would log thousands of lines.
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
        self.folder, self.brokers, self.prefix = folder, brokers, prefix
        self.workers, self.ended = [], []
        self.seen, self.counts = defaultdict(list), Counter()
        self.on_record = lambda topic, record: None
        self._consumer, self._watching = None, None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._producer = self.run(self._connect())

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for worker in list(self.workers):
            self.kill(worker)
        for worker in self.ended if failure else ():
            print(worker.log[-6000:])
        self.run(self._disconnect())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def configure(self, graphs, kafka=(), worker=()):
        """Write ockg.toml. `graphs` maps a name to its keys."""
        quick = {"session_timeout": "6s", "checkpoint_every": "1s", "http_port": 0}
        cluster = {"brokers": self.brokers, "prefix": self.prefix, "connect_timeout": "60s"}
        tables = {
            "kafka": {**cluster, "partitions": 2, **dict(kafka)},
            "worker": quick | dict(worker),
            **{f"graphs.{name}": keys for name, keys in graphs.items()},
        }
        lines = []
        for table, keys in tables.items():
            lines += [f"[{table}]", *(f"{key} = {_toml(keys[key])}" for key in keys)]
        (self.folder / "ockg.toml").write_text("\n".join(lines))
        self.config = load_config(self.folder / "ockg.toml")

    def watch(self, raw_topics=(), topics=WATCHED):
        """Create the topics, and follow ockg's own."""
        partitions = self.run(create_topics(self.config.kafka, raw_topics))
        places = [
            TopicPartition(f"{self.prefix}.{t}", p) for t in topics for p in range(partitions)
        ]
        self.run(self._follow(places))

    def begin(self, *streams, **tables):
        self.configure({stream.name: stream.keys for stream in streams}, **tables)
        self.watch([topic for one in streams for topic in one.topics(self.config).values()])

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE)

    def send(self, records, **options):
        """Records are (topic, key, value). Returns where each one landed."""

        async def send():
            sent = [await self._producer.send(t, v, k, **options) for t, k, v in records]
            return [(one.topic, one.partition, one.offset) for one in await asyncio.gather(*sent)]

        return self.run(send())

    def start(self, fresh=False, patch=None):
        """`fresh` starts a new interpreter, as a user would. Any other calls `patch` first."""
        self.workers.append(Worker(self.folder, len(self.workers) + len(self.ended), fresh, patch))
        return self.workers[-1]

    def kill(self, worker, how=signal.SIGKILL):
        worker.process.send_signal(how)
        status = worker.process.wait(PATIENCE)
        self.workers.remove(worker)
        self.ended.append(worker)
        return status

    def stop(self, worker, how=signal.SIGTERM):
        assert self.kill(worker, how) == 0, worker.log

    @property
    def tracebacks(self):
        return [found for worker in self.ended for found in re.findall(_TRACEBACK, worker.log)]

    def until(self, condition, seconds=PATIENCE, pause=0.2):
        deadline = time.monotonic() + seconds
        while not (outcome := condition()):
            assert time.monotonic() < deadline, f"waited in vain, having seen {self.counts}"
            for worker in self.workers:
                assert worker.process.poll() is None, f"a worker ended:\n{worker.log}"
            time.sleep(pause)
        return outcome

    def cpu_seconds(self):
        return sum(worker.of_both_processes("cpu_seconds_total") for worker in self.workers)

    def until_ready(self):
        self.until(lambda: all(worker.get("/readyz") for worker in self.workers))

    def finish(self):
        """Stop the workers, and read the topics to their ends."""
        for worker in list(self.workers):
            self.stop(worker)
        self.catch_up()

    def catch_up(self):
        self.until(lambda: self.run(self._caught_up()))

    def events(self, output, graph=None):
        found = (json.loads(record.value) for record in self.seen[output])
        return [event for event in found if graph in (None, event["graph"])]

    async def partitions(self, topic):
        await self._producer.client.force_metadata_update()
        return len(await self._producer.partitions_for(topic))

    async def in_sync(self):
        """Whether every replica of every topic has caught up."""
        cluster = await self._producer.client.fetch_all_metadata()
        partitions = [one for topic in cluster._partitions.values() for one in topic.values()]
        return all(len(one.isr) == len(one.replicas) for one in partitions)

    async def _connect(self):
        producer = AIOKafkaProducer(bootstrap_servers=self.brokers, enable_idempotence=True)
        await producer.start()
        return producer

    async def _follow(self, places):
        self._consumer = AIOKafkaConsumer(
            bootstrap_servers=self.brokers, auto_offset_reset="earliest"
        )
        await self._consumer.start()
        self._consumer.assign(places)
        self._watching = asyncio.create_task(self._collect())

    async def _collect(self):
        while True:
            for place, records in (await self._consumer.getmany(timeout_ms=500)).items():
                topic = place.topic.removeprefix(f"{self.prefix}.")
                for record in records:
                    self.on_record(topic, record)
                if topic in OUTPUTS:
                    self.seen[topic] += records
                self.counts[topic] += len(records)

    async def _caught_up(self):
        ends = await self._consumer.end_offsets(list(self._consumer.assignment()))
        return all([await self._consumer.position(place) >= end for place, end in ends.items()])

    async def _disconnect(self):
        clients = [self._producer, self._consumer] if self._consumer else [self._producer]
        if self._watching:
            self._watching.cancel()
        await asyncio.wait([asyncio.create_task(one.stop()) for one in clients], timeout=10)
