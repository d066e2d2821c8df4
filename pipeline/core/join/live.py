"""The join of raw partitions that are read in any order. No I/O, and no clock of its own."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, repeat
from operator import attrgetter

import numpy as np

from ockg.pipeline.core.join.features import Election, Layout
from ockg.pipeline.core.join.reader import Fields, NodeNames, RowPacker, record_time
from ockg.pipeline.core.join.slots import Entry, Slots
from ockg.pipeline.core.join.sources import REORDER, Record, Refusal, Source
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.errors import InputError
from ockg.topics.readings import ReadingError, parse_record, parse_records, read_fields

MAX_SNAPSHOT_VALUES = 1_000_000
"""Nodes × features. As JSON, this many stay under the topics' record size."""

_BUDGET = 100_000_000
"""Bytes of waiting readings that one graph may hold."""
_ENTRY_BYTES = 300
_AHEAD = 4000
# Records are checked as a run by C code. A bad one sends its run the slow way.
_SHORTEST_RUN, _LONGEST_RUN = 6, 512

_MESSAGES = {
    "duplicate": "The node already has a reading in this slot. The first one counts.",
    "late": "The slot had closed, or the node had moved past it.",
    "future": "The time is far ahead of the other nodes'. Check this node's clock.",
}


class LiveJoin:
    """Feed it each partition's records in offset order, and take snapshots and refusals.

    `interval` is in microseconds; `grace` and every `now` are in seconds.
    """

    def __init__(
        self,
        nodes: Sequence[str],
        sources: Sequence[Source],
        interval: int,
        grace: float,
        fields: Fields,
        layout: Layout | None = None,
    ) -> None:
        self.nodes, self.sources, self.interval = nodes, sources, interval
        self.slots = Slots(len(nodes), sources, interval, grace, self._refuse_entry)
        self._fields = fields
        self._names = NodeNames(nodes, fields.node)
        self._refusals: list[Refusal] = []
        self._packer: RowPacker | None = None
        self._election = Election(len(nodes))
        self._held: list[tuple[Source, list[Record], float]] = []
        self._first_vote: tuple[int, float] | None = None
        for number, source in enumerate(sources):
            source.number = number
        self._share_budget(1)
        if layout:
            self.adopt(layout)

    @property
    def layout(self) -> Layout | None:
        return self._packer.layout if self._packer else None

    @property
    def holding(self) -> bool:
        """Whether readings wait for the layout to be elected. A cursor cannot describe those."""
        return bool(self._held)

    def adopt(self, layout: Layout) -> None:
        if len(self.nodes) * layout.width > MAX_SNAPSHOT_VALUES:
            raise InputError(
                f"{len(self.nodes):,} nodes with {layout.width:,} features each are more than the "
                f"{MAX_SNAPSHOT_VALUES:,} values that a snapshot may hold. Split the graph."
            )
        self._packer = RowPacker(self._fields, layout)
        self._share_budget(layout.width)

    def feed(self, source: Source, records: Sequence[Record], now: float) -> None:
        if self._packer is None:
            self._hold(source, records, now)
        else:
            for start in range(0, len(records), _LONGEST_RUN):
                self._join(self._packer, source, records[start : start + _LONGEST_RUN], now)
        source.position = max(source.position, records[-1].offset + 1)

    def close(self, now: float, limit: int | None = None) -> list[Snapshot]:
        """The snapshots of the slots that are over, at most `limit` of them."""
        if self._packer is None:
            self._elect(now)
        if (packer := self._packer) is None:
            return []
        snapshots = []
        for ts, entries in islice(self.slots.close(now), limit):
            rows = [packer.blank] * len(self.nodes)
            for node, entry in entries.items():
                rows[node] = entry[0]
            values = np.frombuffer(b"".join(rows)).reshape(len(rows), -1)
            snapshots.append(Snapshot(ts, values, packer.layout.names))
        return snapshots

    def take_refusals(self) -> list[Refusal]:
        refusals, self._refusals = self._refusals, []
        return refusals

    def read(self, source: Source, record: Record) -> tuple[int, Entry]:
        """A record's node and entry, or a ReadingError. The layout must be known."""
        assert self._packer
        document = parse_record(record.value)
        node = self._names.find(record, document) if source.node is None else source.node
        ts, row = self._packer.pack(document, record.timestamp)
        return node, (row, ts, source.number, record.offset, record.timestamp)

    def refuse(self, source: Source, record: Record, error: ReadingError) -> None:
        self._refusals.append(
            Refusal(
                source,
                record.offset,
                record.timestamp,
                record.value,
                source.node,
                error.reason,
                str(error),
            )
        )

    def _join(
        self, packer: RowPacker, source: Source, records: Sequence[Record], now: float
    ) -> None:
        if len(records) >= _SHORTEST_RUN and self._join_run(packer, source, records, now):
            return
        add, pack, number = self.slots.add, packer.pack, source.number
        own = None if source.node is None else self.slots.lane(source, source.node)
        # `read`, spelled out for speed.
        for record in records:
            try:
                document = parse_record(record.value)
                lane = own or self.slots.lane(source, self._names.find(record, document))
                ts, row = pack(document, record.timestamp)
            except ReadingError as error:
                self.refuse(source, record, error)
            else:
                add(lane, (row, ts, number, record.offset, record.timestamp), now)

    def _join_run(
        self, packer: RowPacker, source: Source, records: Sequence[Record], now: float
    ) -> bool:
        """Join all the records if all are plain, and otherwise none."""
        try:
            documents = parse_records(list(map(attrgetter("value"), records)))
        except (TypeError, ValueError):
            return False
        if not (run := packer.pack_run(documents)):
            return False
        (times, rows), slots = run, self.slots
        offsets, stamps = (map(attrgetter(name), records) for name in ("offset", "timestamp"))
        entries = zip(rows, times, repeat(source.number), offsets, stamps)
        if source.node is not None:
            slots.add_run(slots.lane(source, source.node), times, entries, now)
            return True
        if not (nodes := self._names.find_all(records, documents)):
            return False
        for node, entry in zip(nodes, entries, strict=True):
            slots.add(source.lanes.get(node) or slots.lane(source, node), entry, now)
        return True

    def _hold(self, source: Source, records: Iterable[Record], now: float) -> None:
        held = []
        for record in records:
            try:
                document = parse_record(record.value)
                node = self._names.find(record, document) if source.node is None else source.node
                reading = read_fields(document, self._fields.time, self._fields.value)
                ts = record_time(record.timestamp) if reading.ts is None else reading.ts
            except ReadingError as error:
                self.refuse(source, record, error)
                continue
            self._election.count(node, ts // self.interval, reading)
            self._first_vote = self._first_vote or (ts // self.interval, now)
            held.append(record)
        if held:
            self._held.append((source, held, now))
            source.pending += len(held)

    def _elect(self, now: float) -> None:
        if not self._first_vote:
            return
        if not self._election.heard_all and any(source.has_more for source in self.sources):
            return
        layout = self._election.result(waited=now >= self.slots.deadline(*self._first_vote, now))
        stuck = not self._election.has_votes and any(source.full for source in self.sources)
        if not (layout or stuck):
            return
        if layout:
            self.adopt(layout)
        held, self._held = self._held, []
        self._election, self._first_vote = Election(len(self.nodes)), None
        unknown = "No reading has shown the graph's features yet. Set `features`."
        for source, records, arrived_at in held:
            source.pending -= len(records)
            if layout:
                self.feed(source, records, arrived_at)
            else:
                for record in records:
                    self.refuse(source, record, ReadingError("wrong_features", unknown))

    def _share_budget(self, width: int) -> None:
        readings = _BUDGET // (_ENTRY_BYTES + 8 * width)
        partitions = Counter(source.topic for source in self.sources)
        for source in self.sources:
            if source.node is None:
                least = 2 * REORDER * len(self.nodes) // partitions[source.topic]
                source.quota = max(readings // len(self.sources), least, 2 * REORDER)
            else:
                source.quota = max(min(readings // len(self.sources), _AHEAD), 2 * REORDER)

    def _refuse_entry(self, node: int, entry: Entry, reason: str) -> None:
        assert self._packer
        row, ts, number, offset, timestamp = entry
        value = self._packer.unpack(ts, row)
        self._refusals.append(
            Refusal(self.sources[number], offset, timestamp, value, node, reason, _MESSAGES[reason])
        )
