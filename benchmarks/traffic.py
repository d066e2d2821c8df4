"""Live readings for many graphs, each with one topic, from a process of their own."""

import multiprocessing
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from confluent_kafka import Producer

NODES, FEATURES = 100, 3
_LINGER_MS = 100
_VARIETY = 10_007


@dataclass(frozen=True)
class Traffic:
    """A slot is numbered by its start on the real clock, in `interval`s of so many seconds."""

    brokers: str
    topics: list[str]
    interval: int

    @property
    def slot_now(self) -> int:
        return int(time.time() // self.interval)

    def backlog(self, slots: range) -> None:
        """At once, in large batches."""
        with self._sending() as send:
            for topic in self.topics:
                for slot in slots:
                    for node in range(NODES):
                        send(topic, slot, node)

    @contextmanager
    def live(self, first: int) -> Iterator[None]:
        """Each node reports at a moment of its own in each slot, from the `first` on."""
        process = multiprocessing.get_context("spawn").Process(target=self._live, args=[first])
        process.start()
        try:
            yield
            assert process.is_alive()
        finally:
            process.kill()
            process.join()

    def _live(self, slot: int) -> None:
        senders = [(topic, node) for topic in self.topics for node in range(NODES)]
        np.random.default_rng(0).shuffle(senders)
        at_once = max(len(senders) // (100 * self.interval), 1)
        with self._sending() as send:
            while True:
                for start in range(0, len(senders), at_once):
                    due = (slot + start / len(senders)) * self.interval
                    time.sleep(max(due - time.time(), 0))
                    for topic, node in senders[start : start + at_once]:
                        send(topic, slot, node)
                slot += 1

    @contextmanager
    def _sending(self):
        options = {"linger.ms": _LINGER_MS, "enable.idempotence": True, "log_level": 0}
        producer = Producer({"bootstrap.servers": self.brokers, **options})
        producer.list_topics()
        chance = np.random.default_rng()
        rows = [
            repr(row).encode() for row in chance.normal(size=(_VARIETY, FEATURES)).round(3).tolist()
        ]
        picks = iter(())

        def send(topic: str, slot: int, node: int) -> None:
            nonlocal picks
            if (pick := next(picks, None)) is None:
                picks, pick = iter(chance.integers(_VARIETY, size=_VARIETY).tolist()), 0
                while len(producer) > 50_000:
                    producer.poll(0.01)
                producer.poll(0)
            value = b'{"ts":%d,"values":%s}' % (slot * self.interval, rows[pick])
            producer.produce(topic, value, b"n%d" % node)

        yield send
        assert not producer.flush(600)
