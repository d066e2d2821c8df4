"""The join of raw partitions that are read in any order. No I/O, and no clock of its own."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import orjson

from ockg.pipeline.config.slot_rules import SlotRules
from ockg.pipeline.core.join.carry import Carry
from ockg.pipeline.core.join.features import Election, Layout
from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.core.join.reader import Chosen, Found, Packer, Reader, Run
from ockg.pipeline.core.join.review import Review
from ockg.pipeline.core.join.slots import AggregatingSlots, FirstSlots
from ockg.pipeline.core.join.sources import REORDER, Entry, Record, Refusal, Source
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.core.messages import Fields, Schemas
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import counted
from ockg.topics.readings import MAX_FEATURES, ReadingError

MAX_SNAPSHOT_VALUES = 1_000_000
"""Nodes × features. As JSON, this many stay under the topics' record size."""

BUDGET = 100_000_000
"""Bytes of waiting readings that one graph may hold."""

_AHEAD = 4000
# Records are checked as a run by C code. A bad one sends its short run the slow way.
_SHORTEST_RUN, _SHORT_RUN, _LONG_RUN = 6, 128, 2048
_FEWEST_REVIEWED, _MOST_REVIEWED = 64, 512

_MESSAGES = {
    "duplicate": "The node already has a reading in this slot. The first one counts.",
    "late": "The slot had closed, or the node had moved past it.",
    "future": "The time is far ahead of the other nodes'. Check this node's clock.",
}


class _Held(NamedTuple):
    """A record whose readings wait for the election."""

    source: Source
    record: Record
    parts: list[int]
    arrived_at: float


class LiveJoin:
    """Feed it each partition's records in offset order, and take snapshots and refusals.

    `interval` and `reorder` are in microseconds; `grace` and every `now` are in seconds.
    """

    def __init__(
        self,
        nodes: Sequence[str],
        sources: Sequence[Source],
        interval: int,
        grace: float,
        fields: Fields,
        layout: Layout | None = None,
        *,
        rules: SlotRules | None = None,
        reorder: int = 0,
        schemas: Schemas | None = None,
        budget: int = BUDGET,
    ) -> None:
        self.nodes, self.sources, self.fields, self.schemas = nodes, sources, fields, schemas
        self.rules = rules = rules or SlotRules()
        self.grid = Grid(interval, rules.align, rules.timezone)
        slots = AggregatingSlots if rules.aggregates else FirstSlots
        slack, reach = -(-reorder // interval), rules.hold // interval
        self.slots: AggregatingSlots | FirstSlots = slots(
            len(nodes), sources, self.grid, grace, slack, reach, self
        )
        self.reader = Reader(nodes, fields, schemas)
        self.packer: Packer | None = None
        self.carry = Carry(len(nodes), (), self.grid, 0)
        self.review = Review(nodes, interval, (), rules)
        self.ignored = 0
        """Messages that were about something else."""
        self.signature, self.heading = 0, b""
        """Checksums of what the carried state depends on, without the nodes and with them."""
        self._grace, self._budget = grace, budget
        self._refusals: list[Refusal] = []
        self._election = Election(len(nodes), piecemeal=not fields.plain)
        self._held: list[_Held] = []
        self._first_vote: tuple[int, float] | None = None
        for number, source in enumerate(sources):
            source.number = number
        self._share_budget(1)
        if layout:
            self.adopt(layout)

    @property
    def layout(self) -> Layout | None:
        return self.packer.layout if self.packer else None

    @property
    def holding(self) -> bool:
        """Whether readings wait for the layout to be elected. A cursor cannot describe those."""
        return bool(self._held)

    def adopt(self, layout: Layout) -> None:
        nodes, rules = self.nodes, self.rules
        if layout.width > MAX_FEATURES and not self.fields.plain:
            raise InputError(f"The messages have over {MAX_FEATURES} features. Set `features`.")
        self.slots.methods = methods = rules.methods(layout.names, layout.width)
        self.carry = Carry(len(nodes), methods, self.grid, rules.hold)
        # What is carried goes out with each snapshot.
        most = MAX_SNAPSHOT_VALUES // (3 if self.carry.remembers else 1)
        if len(nodes) * layout.width > most:
            raise InputError(
                f"{len(nodes):,} nodes with {layout.width:,} features each are more than the "
                f"{most:,} values that a snapshot may hold. Split the graph."
            )
        self.reader = Reader(nodes, self.fields, self.schemas, layout.names)
        self.packer = Packer(self.reader, layout)
        affordable = self._budget // 4 // (8 * len(nodes) * layout.width)
        reviewed = min(max(affordable, _FEWEST_REVIEWED), _MOST_REVIEWED)
        self.review = Review(nodes, self.grid.interval, layout.names, rules, reviewed)
        self.signature = zlib.crc32(orjson.dumps([layout.names, methods, self.grid.definition]))
        self.heading = zlib.crc32(orjson.dumps(list(nodes)), self.signature).to_bytes(8)
        self._share_budget(layout.width)

    def feed(self, source: Source, records: Sequence[Record], now: float) -> None:
        if self.packer is None:
            for record in records:
                self.take(source, record, now)
        else:
            self._join(self.packer, source, records, now)
        source.position = max(source.position, records[-1].offset + 1)

    def take(self, source: Source, record: Record, now: float, chosen: Chosen = None) -> None:
        """Join a record's messages one by one."""
        if self.packer is None:
            self._hold(source, record, now, chosen)
        else:
            for found in self.packer.entries(source, record, chosen):
                self.add(source, found, now)

    def add(self, source: Source, found: tuple[int, Entry] | Refusal | None, now: float) -> None:
        if found is None:
            self.ignored += 1
        elif isinstance(found, Refusal):
            self._refusals.append(found)
        else:
            node, entry = found
            self.review.readings += 1
            self.slots.add(self.slots.lane(source, node), self.grid.slot(entry[1]), entry, now)

    def close(self, now: float, limit: int | None = None) -> list[Snapshot]:
        """The snapshots of the slots that are over, at most `limit` of them."""
        if self.packer is None:
            self._elect(now)
        if self.packer is None:
            return []
        snapshots, carry, names = [], self.carry, self.packer.layout.names
        for index, slot in islice(self.slots.close(carry, now), limit):
            gathered = slot.gather(len(self.nodes), carry.methods) if slot else None
            if gathered:
                self.review.see(index, gathered.values)
            values = carry.finish(index, gathered)
            carried = self.heading + carry.state().tobytes() if carry.remembers else b""
            snapshots.append(Snapshot(self.grid.start(index), values, names, carried))
        return snapshots

    def take_refusals(self) -> list[Refusal]:
        refusals, self._refusals = self._refusals, []
        return refusals

    def refused(self, node: int, entry: Entry, reason: str, others: int = 0) -> None:
        assert self.packer
        _, ts, number, offset, part, timestamp, _ = entry
        message = _MESSAGES[reason]
        if others:
            message += f" So it is with {counted(others, 'further reading')} of this slot."
        if reason == "duplicate":
            self.review.crowded([ts])
        found = offset, timestamp, self.packer.unpack(entry), node
        self._refusals.append(Refusal(self.sources[number], *found, reason, message, part))

    def missed(self, node: int, index: int, entry: Entry) -> None:
        self.carry.late(index, node, np.frombuffer(entry[0]))

    def _join(self, packer: Packer, source: Source, records: Sequence[Record], now: float) -> None:
        slots, lanes = self.slots, source.lanes
        count = len(records)
        if _SHORTEST_RUN <= count <= _LONG_RUN and (run := packer.run(source, records)):
            self._add_run(source, run, now)
        elif count > _SHORT_RUN:
            size = _LONG_RUN if count > _LONG_RUN else _SHORT_RUN
            for start in range(0, count, size):
                self._join(packer, source, records[start : start + size], now)
        else:
            for record in records:
                if found := packer.single(source, record):
                    node, entry = found
                    self.review.readings += 1
                    lane = lanes.get(node) or slots.lane(source, node)
                    slots.add(lane, self.grid.slot(entry[1]), entry, now)
                else:
                    self.take(source, record, now)

    def _add_run(self, source: Source, run: Run, now: float) -> None:
        slots, lanes, (nodes, times, entries) = self.slots, source.lanes, run
        self.review.readings += len(entries)
        if nodes is None:
            assert source.node is not None
            slots.add_run(slots.lane(source, source.node), self.grid.slots(times), entries, now)
        elif len(entries) < _SHORTEST_RUN * len(lanes):
            for node, index, entry in zip(nodes, self.grid.slots(times), entries, strict=True):
                slots.add(lanes.get(node) or slots.lane(source, node), index, entry, now)
        else:
            by_node = defaultdict(list)
            for node, entry in zip(nodes, entries, strict=True):
                by_node[node].append(entry)
            for node, own in by_node.items():
                indexes = self.grid.slots([entry[1] for entry in own])
                slots.add_run(slots.lane(source, node), indexes, own, now)

    def _hold(self, source: Source, record: Record, now: float, chosen: Chosen) -> None:
        parts = []
        for found in self.reader.read(source, record, chosen):
            if isinstance(found, Found):
                index = self.grid.slot(found.ts)
                self._election.count(found.node, index, found.reading)
                self._first_vote = self._first_vote or (index, now)
                parts.append(found.part)
            else:
                self.add(source, found, now)
        if parts:
            self._held.append(_Held(source, record, parts, now))
            source.pending += len(parts)

    def _elect(self, now: float) -> None:
        if not self._first_vote:
            return
        if not self._election.heard_all and any(source.has_more for source in self.sources):
            return
        waited = now >= self.slots.patience.from_end(*self._first_vote, now) + self._grace
        layout = self._election.result(waited=waited)
        stuck = not self._election.has_votes and any(source.full for source in self.sources)
        if not (layout or stuck):
            return
        if layout:
            self.adopt(layout)
        held, self._held = self._held, []
        self._election = Election(len(self.nodes), piecemeal=not self.fields.plain)
        self._first_vote = None
        unknown = "No reading has shown the graph's features yet. Set `features`."
        for one in held:
            one.source.pending -= len(one.parts)
            if not layout:
                error = ReadingError("wrong_features", unknown)
                self._refusals += (Refusal.of(one.source, one.record, error, n) for n in one.parts)
            elif self.fields.batched:
                self.take(one.source, one.record, one.arrived_at, set(one.parts).__contains__)
            else:
                self.feed(one.source, [one.record], one.arrived_at)

    def _share_budget(self, width: int) -> None:
        size = 800 + 300 * width if self.rules.aggregates else 300 + 8 * width
        readings = self._budget // size
        partitions = Counter(source.topic for source in self.sources)
        # Enough for a node to move past a slot, even with one feature a message.
        pieces = 1 if self.fields.plain or self.rules.aggregates else width
        least = 2 * (REORDER + self.slots.slack) * pieces
        for source in self.sources:
            share = readings // len(self.sources)
            if source.node is None:
                source.quota = max(
                    share, least * len(self.nodes) // partitions[source.topic], least
                )
            else:
                source.quota = max(min(share, _AHEAD), least)
