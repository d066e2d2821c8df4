"""Taking up a join where another process left it.

A cursor is saved now and then, once all that the join had put out is safe. What happened after it
is read back from the outputs: the rejects name their records, and each snapshot says how far every
partition had been read, and what counters and holding then remembered. A reading before that point
and not among the rejects was accepted.
"""

import zlib
from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from ockg.pipeline.core.join.contents import Firsts
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.core.join.live import LiveJoin
from ockg.pipeline.core.join.sources import NEVER, Entry, Record, Refusal, Source

_Place = tuple[int, int]
"""A record's offset, and the part of it."""


def cursor_of(join: LiveJoin) -> dict[str, Any]:
    """The join's state as JSON values. Waiting readings stay in Kafka: it holds their offsets.

    Readings that are aggregated together are given by the first and the last of them.
    """
    nodes, patience = join.nodes, join.slots.patience
    waiting: list[list[int | _Place]] = [[] for _ in join.sources]
    piles: list[list[tuple[str, int, _Place, _Place]]] = [[] for _ in join.sources]
    for index, slot in join.slots.open.items():
        if isinstance(slot, Firsts):
            for _, (_, _, number, offset, part, _, _) in slot.waiting():
                waiting[number].append((offset, part) if part else offset)
            continue
        for lane, pile in slot.piles.items():
            pile.fold()
            piles[lane.source.number].append(
                (nodes[lane.node], index, pile.first[3:5], pile.last[3:5])
            )
    carried = zip(nodes, join.carry.state(), strict=True) if join.carry.remembers else ()
    return {
        "interval": join.grid.interval,
        "grid": join.grid.definition,
        "layout": join.layout and [join.layout.width, join.layout.names],
        "signature": join.signature,
        "carried": {node: b64encode(row).decode() for node, row in carried},
        "frontier": join.slots.frontier,
        "closed_at": join.slots.closed_at,
        "silent": [nodes[node] for node in patience.silent],
        "awaited": {nodes[node]: hex(some) for node, some in patience.awaited.items()},
        "sources": [
            {
                "topic": source.topic,
                "partition": source.partition,
                "position": source.position,
                "waiting": waiting[source.number],
                "piles": piles[source.number],
                "lanes": {
                    nodes[node]: [lane.mark, *lane.recent] for node, lane in source.lanes.items()
                },
                "partial": {
                    nodes[node]: [(index, hex(lacks)) for index, lacks in lane.partial.items()]
                    for node, lane in source.lanes.items()
                    if lane.partial
                },
            }
            for source in join.sources
        ],
    }


def positions_of(sources: Sequence[Source]) -> bytes:
    """How far each partition has been read, to go out with a snapshot."""
    fingerprint = _fingerprint((one.topic, one.partition) for one in sources)
    return np.array([fingerprint, *(one.position for one in sources)], "<i8").tobytes()


def _fingerprint(places: Iterable[tuple[str, int]]) -> int:
    return zlib.crc32("".join(f"{topic}/{partition}/" for topic, partition in places).encode())


@dataclass
class _Past:
    """What is known of one partition's records from before."""

    saved: int = 0
    """The cursor's position. Before it, only what waited is of interest."""
    read: int = 0
    waiting: set[_Place] = field(default_factory=set)
    piles: dict[tuple[str, int], tuple[_Place, _Place]] = field(default_factory=dict)
    """By node and slot."""
    rejected: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    """Reasons by offset and part."""

    @classmethod
    def of(cls, saved: dict[str, Any]) -> Self:
        waiting = {(one, 0) if type(one) is int else (one[0], one[1]) for one in saved["waiting"]}
        piles = {
            (node, index): ((first[0], first[1]), (last[0], last[1]))
            for node, index, first, last in saved.get("piles", ())
        }
        return cls(saved["position"], waiting=waiting, piles=piles)

    @property
    def start(self) -> int:
        firsts = (first for first, _ in self.piles.values())
        return min((offset for offset, _ in (*self.waiting, *firsts)), default=self.saved)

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
        self._carried = b""
        self._cursor = cursor
        self._grid = Grid(*cursor.get("grid", [cursor["interval"]])) if cursor else join.grid
        """The one that the cursor's slots are numbered by."""
        if cursor and cursor["layout"]:
            self._layout = Layout(cursor["layout"][0], tuple(cursor["layout"][1]))
        if cursor and cursor["frontier"] != NEVER:
            self.closed(self._grid.start(cursor["frontier"]), cursor["closed_at"])
        for saved in cursor["sources"] if cursor else ():
            if source := self._sources.get((saved["topic"], saved["partition"])):
                self._past[source] = _Past.of(saved)

    def closed(self, ts: int, at: float) -> None:
        slots, index = self._join.slots, self._join.grid.slot(ts)
        if index > slots.frontier:
            slots.frontier, slots.closed_at = index, at

    def snapshot(self, layout: Layout, positions: bytes, carried: bytes = b"") -> None:
        """The newest snapshot since the cursor."""
        self._layout, self._carried = layout, carried
        fingerprint, *offsets = np.frombuffer(positions, "<i8").tolist()
        # Before an edit the partitions were the cursor's.
        saved = self._cursor["sources"] if self._cursor else ()
        for places in list(self._sources), [(one["topic"], one["partition"]) for one in saved]:
            if fingerprint == _fingerprint(places):
                for place, offset in zip(places, offsets, strict=True):
                    if source := self._sources.get(place):
                        self._past[source].read = offset

    def rejected(self, topic: str, partition: int, offset: int, reason: str, part: int = 0) -> None:
        if source := self._sources.get((topic, partition)):
            self._past[source].rejected[offset][part] = reason

    def begin(self, firsts: Sequence[int], replaced: Collection[Source] = ()) -> list[str]:
        """Set each source's position, given the first offset that it holds. Returns warnings.

        A source that was `replaced` holds other records than it did, and is read from its start.
        """
        if self._layout and not self._join.layout:
            self._join.adopt(self._layout)
        warnings, broken = [], set()
        for source, first in zip(self._join.sources, firsts, strict=True):
            past, place = self._past[source], f"{source.topic} partition {source.partition}"
            start = past.start
            if past.until > source.end or source in replaced:
                what = "was replaced" if source in replaced else "is shorter than it was"
                warnings.append(f"{place} {what}. It is read from its start.")
                self._past[source], start = _Past(), first
                broken.add(source)
            elif past.saved and start < first:
                warnings.append(f"{place} lost offsets {start} to {first - 1} to its retention.")
                broken.add(source)
            source.position = max(start, first)
            self._until[source] = self._past[source].until
        if self._cursor and self._grid.definition == self._join.grid.definition:
            self._restore_lanes(self._cursor, broken)
        self._restore_carry()
        return warnings

    @property
    def done(self) -> bool:
        """No slot may close before this."""
        self._until = {one: until for one, until in self._until.items() if one.position < until}
        return not self._until

    def needs(self, source: Source) -> bool:
        return source.position < self._until.get(source, 0)

    def feed(self, source: Source, records: Sequence[Record], now: float) -> None:
        join, past = self._join, self._past[source]
        for record in records:
            rejected = past.rejected.get(record.offset, {})
            if record.offset >= max(past.saved, past.read) and not rejected:
                join.feed(source, [record], now)
            elif join.packer is None:
                if record.offset >= past.saved:
                    join.take(source, record, now, partial(_not_in, rejected))
            elif record.offset >= past.saved or past.piles or self._may_wait(past, record):
                single = join.packer.single(source, record)
                for found in [single] if single else join.packer.entries(source, record):
                    self._redo(source, found, rejected, now)
        source.position = records[-1].offset + 1

    def _may_wait(self, past: _Past, record: Record) -> bool:
        return self._join.fields.batched or (record.offset, 0) in past.waiting

    def _redo(
        self,
        source: Source,
        found: tuple[int, Entry] | Refusal | None,
        rejected: dict[int, str],
        now: float,
    ) -> None:
        join, past, slots = self._join, self._past[source], self._join.slots
        if isinstance(found, Refusal):
            # Unless it was rejected then, the configuration has changed since it was accepted.
            waited = found.offset >= past.saved or (found.offset, found.part) in past.waiting
            if waited and found.part not in rejected:
                join.add(source, found, now)
        if not isinstance(found, tuple):
            return
        node, entry = found
        offset, reason = entry[3], rejected.get(entry[4])
        if offset >= max(past.saved, past.read) and not reason:
            join.add(source, found, now)
            return
        if offset < past.saved and not self._waited(past, node, entry):
            return
        lane, index = slots.lane(source, node), join.grid.slot(entry[1])
        if reason == "future":
            if offset < past.saved:
                lane.forget(index)
        elif offset >= past.saved:
            if not slots.admit(lane, index, entry) and reason and index <= slots.frontier:
                join.missed(node, index, entry)
            slots.patience.silent.discard(node)
        if not reason and index > slots.frontier:
            slots.place(lane, index, entry, now)

    def _waited(self, past: _Past, node: int, entry: Entry) -> bool:
        """A lane that is refused a slot stays so. So all between two accepted readings count."""
        span = past.piles.get((self._join.nodes[node], self._grid.slot(entry[1])))
        return span[0] <= entry[3:5] <= span[1] if span else entry[3:5] in past.waiting

    def _restore_lanes(self, cursor: dict[str, Any], broken: set[Source]) -> None:
        join, rows = self._join, self._join.reader.by_name
        same_features = cursor.get("signature") == join.signature
        join.slots.patience.silent = {rows[name] for name in cursor["silent"] if name in rows}
        for name, some in cursor["awaited"].items() if same_features else ():
            if name in rows:
                join.slots.patience.awaited[rows[name]] = int(some, 16)
        for saved in cursor["sources"]:
            source = self._sources.get((saved["topic"], saved["partition"]))
            for name, (mark, *recent) in saved["lanes"].items():
                if source and source not in broken and name in rows:
                    lane = join.slots.lane(source, rows[name])
                    lane.mark, lane.newest = mark, max(recent, default=NEVER)
                    lane.recent.extend(recent)
                    pieces = saved["partial"].get(name, ()) if same_features else ()
                    lane.partial = {index: int(lacks, 16) for index, lacks in pieces}

    def _restore_carry(self) -> None:
        """A snapshot's is newer than the cursor's, but only the cursor's names its nodes."""
        join, cursor, size = self._join, self._cursor or {}, len(self._join.heading)
        if not join.carry.remembers:
            return
        if self._carried[:size] == join.heading:
            state = np.frombuffer(self._carried[size:], "<i8").reshape(len(join.nodes), -1)
            join.carry.restore(slice(None), state)
        elif cursor.get("signature") == join.signature:
            for name, text in cursor["carried"].items():
                if (row := join.reader.by_name.get(name)) is not None:
                    join.carry.restore(row, np.frombuffer(b64decode(text), "<i8"))


def _not_in(rejected: Collection[int], part: int) -> bool:
    return part not in rejected
