"""Drives a LiveJoin as the worker does, over partitions that are plain lists."""

import json
from dataclasses import dataclass

from ockg.pipeline.core.join.live import LiveJoin
from ockg.pipeline.core.join.resume import Resumption, cursor_of, positions_of
from ockg.pipeline.core.join.sources import Source
from ockg.pipeline.core.messages import Fields

SECOND = 1_000_000
GRACE = 30.0
NOW = 1_700_000_000.0


@dataclass
class Record:
    offset: int
    value: bytes | None
    key: bytes | None = None
    timestamp: int = 1000


def reading(ts, values, **extra):
    return json.dumps({"ts": ts, "values": values, **extra}).encode()


class Bench:
    """`owners` has each partition's node, or None for a partition of the shared topic."""

    def __init__(self, owners, n_nodes=None, layout=None, fields=None, interval=SECOND, **options):
        self.options = options
        self.owners, self.layout, self.interval = owners, layout, interval
        self.fields = fields or Fields()
        self.nodes = [f"n{i}" for i in range(n_nodes or max(owners) + 1)]
        self.logs = [[] for _ in owners]
        self.now = NOW
        self.snapshots, self.rejects, self.refusals = {}, {}, []
        self.cursor, self._last, self._rejected_since = None, None, []
        self.restart()

    def restart(self):
        sources = [Source(f"raw.{node}", i, node) for i, node in enumerate(self.owners)]
        self.join = LiveJoin(
            self.nodes, sources, self.interval, GRACE, self.fields, self.layout, **self.options
        )
        self.resumption = Resumption(self.join, self.cursor)
        if self._last:
            self.resumption.closed(self._last[0], self.now)
            self.resumption.snapshot(*self._last[1:])
        for place in self._rejected_since:
            partition, offset, *part = place
            topic = sources[partition].topic
            self.resumption.rejected(topic, partition, offset, self.rejects[place], *part)
        self._see_ends()
        self.warnings = self.resumption.begin([0] * len(sources))

    def save(self):
        if self.resumption.done and not self.join.holding:
            self.cursor = json.loads(json.dumps(cursor_of(self.join)))
            self._last, self._rejected_since = None, []

    def append(self, partition, value, key=None, timestamp=1000):
        self.logs[partition].append(Record(len(self.logs[partition]), value, key, timestamp))

    def send(self, partition, ts, values=None):
        """Append a reading and read it at once."""
        self.append(partition, reading(ts, [ts] if values is None else values))
        self.drain()

    def read(self, partition, count):
        source = self.join.sources[partition]
        records = self.logs[partition][source.position : source.position + count]
        if not records or (source.full and not self.resumption.needs(source)):
            return False
        (self.resumption if self.resumption.needs(source) else self.join).feed(
            source, records, self.now
        )
        return True

    def close(self, published=None):
        """Close what can be closed. `published` stops after so many snapshots, as a crash would."""
        self._see_ends()
        snapshots = self.join.close(self.now) if self.resumption.done else []
        for refusal in self.join.take_refusals():
            place = (refusal.source.partition, refusal.offset, *filter(None, [refusal.part]))
            assert place not in self.rejects
            self.rejects[place] = refusal.reason
            self.refusals.append(refusal)
            self._rejected_since.append(place)
        for snapshot in snapshots[:published]:
            assert all(ts < snapshot.ts / self.interval for ts in self.snapshots)
            rows = [[None if x != x else x for x in row] for row in snapshot.values.tolist()]
            self.snapshots[snapshot.ts // self.interval] = rows
            positions = positions_of(self.join.sources)
            self._last = snapshot.ts, self.join.layout, positions, snapshot.carried
        return bool(snapshots)

    def drain(self):
        while sum(self.read(partition, 500) for partition in range(len(self.logs))) + self.close():
            pass

    def wait(self, seconds):
        self.now += seconds
        self.drain()

    def finish(self):
        self.drain()
        for _ in range(4):
            self.wait(GRACE)

    def _see_ends(self):
        for source, log in zip(self.join.sources, self.logs, strict=True):
            source.end = len(log)
            if source.position >= source.end:
                source.drained_at = self.now
