"""Taking up a join where another process left it.

A cursor is saved now and then, once all that the join had put out is safe. What happened after it
is read back from the outputs: the rejects name their records, and each snapshot says how far every
partition had been read. A record before that point and not among the rejects was accepted.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.live import LiveJoin
from ockg.pipeline.core.join.sources import NEVER, Record, Source
from ockg.topics.readings import ReadingError


def cursor_of(join: LiveJoin) -> dict[str, Any]:
    """The join's state as JSON values. Waiting readings stay in Kafka: it holds their offsets."""
    waiting: list[list[int]] = [[] for _ in join.sources]
    for _, _, number, offset, _ in join.slots.waiting():
        waiting[number].append(offset)
    return {
        "interval": join.interval,
        "layout": join.layout and [join.layout.width, join.layout.names],
        "frontier": join.slots.frontier,
        "closed_at": join.slots.closed_at,
        "silent": [join.nodes[node] for node in join.slots.silent],
        "sources": [
            {
                "topic": source.topic,
                "partition": source.partition,
                "position": source.position,
                "waiting": offsets,
                "lanes": {
                    join.nodes[node]: [lane.mark, *lane.recent]
                    for node, lane in source.lanes.items()
                },
            }
            for source, offsets in zip(join.sources, waiting, strict=True)
        ],
    }


def positions_of(sources: Sequence[Source]) -> bytes:
    """How far each partition has been read, to go out with a snapshot."""
    return np.array([_fingerprint(sources), *(one.position for one in sources)], "<i8").tobytes()


def _fingerprint(sources: Sequence[Source]) -> int:
    return zlib.crc32("".join(f"{one.topic}/{one.partition}/" for one in sources).encode())


@dataclass
class _Past:
    """What is known of one partition's records from before."""

    saved: int = 0
    """The cursor's position. Before it, only `waiting` is of interest."""
    read: int = 0
    waiting: set[int] = field(default_factory=set)
    rejected: dict[int, str] = field(default_factory=dict)
    """Reasons by offset."""

    @property
    def until(self) -> int:
        return max(self.saved, self.read, max(self.rejected, default=-1) + 1)


class Resumption:
    """Tell it the past, call `begin`, then feed records through it until it is `done`."""

    def __init__(self, join: LiveJoin, cursor: dict[str, Any] | None) -> None:
        self._join = join
        self._sources = {(source.topic, source.partition): source for source in join.sources}
        self._past = {source: _Past() for source in join.sources}
        self._until: dict[Source, int] = {}
        self._layout: Layout | None = None
        self._cursor = cursor
        if cursor and cursor["layout"]:
            self._layout = Layout(cursor["layout"][0], tuple(cursor["layout"][1]))
        if cursor and cursor["frontier"] != NEVER:
            self.closed(cursor["frontier"] * cursor["interval"], cursor["closed_at"])
        for saved in cursor["sources"] if cursor else ():
            if source := self._sources.get((saved["topic"], saved["partition"])):
                self._past[source] = _Past(saved["position"], waiting=set(saved["waiting"]))

    def closed(self, ts: int, at: float) -> None:
        slots = self._join.slots
        if ts // self._join.interval > slots.frontier:
            slots.frontier, slots.closed_at = ts // self._join.interval, at

    def snapshot(self, layout: Layout, positions: bytes) -> None:
        """The newest snapshot since the cursor."""
        self._layout = layout
        fingerprint, *offsets = np.frombuffer(positions, "<i8").tolist()
        if fingerprint == _fingerprint(self._join.sources):
            for source, offset in zip(self._join.sources, offsets, strict=True):
                self._past[source].read = offset

    def rejected(self, topic: str, partition: int, offset: int, reason: str) -> None:
        if source := self._sources.get((topic, partition)):
            self._past[source].rejected[offset] = reason

    def begin(self, firsts: Sequence[int]) -> list[str]:
        """Set each source's position, given the first offset that it holds. Returns warnings."""
        if self._layout and not self._join.layout:
            self._join.adopt(self._layout)
        warnings, broken = [], set()
        for source, first in zip(self._join.sources, firsts, strict=True):
            past, place = self._past[source], f"{source.topic} partition {source.partition}"
            start = min(past.waiting, default=past.saved)
            if past.until > source.end:
                warnings.append(f"{place} is shorter than it was. It is read from its start.")
                self._past[source], start = _Past(), first
                broken.add(source)
            elif past.saved and start < first:
                warnings.append(f"{place} lost offsets {start} to {first - 1} to its retention.")
                broken.add(source)
            source.position = max(start, first)
            self._until[source] = self._past[source].until
        self._restore_lanes(broken)
        return warnings

    @property
    def done(self) -> bool:
        """No slot may close before this."""
        self._until = {one: until for one, until in self._until.items() if one.position < until}
        return not self._until

    def needs(self, source: Source) -> bool:
        return source.position < self._until.get(source, 0)

    def feed(self, source: Source, records: Sequence[Record], now: float) -> None:
        past = self._past[source]
        for record in records:
            if record.offset < past.saved and record.offset not in past.waiting:
                continue
            if record.offset >= max(past.saved, past.read) and record.offset not in past.rejected:
                self._join.feed(source, [record], now)
            elif self._join.layout:
                self._redo(source, past, record, now)
        source.position = records[-1].offset + 1

    def _redo(self, source: Source, past: _Past, record: Record, now: float) -> None:
        slots, rejected = self._join.slots, past.rejected.get(record.offset)
        try:
            node, entry = self._join.read(source, record)
        except ReadingError as error:
            if not rejected:
                self._join.refuse(source, record, error)
            return
        lane, index = slots.lane(source, node), entry[1] // self._join.interval
        if rejected == "future":
            if record.offset in past.waiting:
                lane.forget(index)
        elif record.offset >= past.saved:
            lane.admit(index)
            slots.silent.discard(node)
        if not rejected and index > slots.frontier:
            slots.place(lane, index, entry, now)

    def _restore_lanes(self, broken: set[Source]) -> None:
        if not self._cursor or self._cursor["interval"] != self._join.interval:
            return
        rows = {name: row for row, name in enumerate(self._join.nodes)}
        self._join.slots.silent = {rows[name] for name in self._cursor["silent"] if name in rows}
        for saved in self._cursor["sources"]:
            source = self._sources.get((saved["topic"], saved["partition"]))
            for name, (mark, *recent) in saved["lanes"].items():
                if source and source not in broken and name in rows:
                    lane = self._join.slots.lane(source, rows[name])
                    lane.mark, lane.newest = mark, max(recent, default=NEVER)
                    lane.recent.extend(recent)
