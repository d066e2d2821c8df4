"""The open time slots, and the rules that let a reading in and close a slot.

Whether a reading is let in depends only on its node's earlier readings in the same partition, and
a slot closes only when no reading that would be let in can follow. So the order in which
partitions are read changes nothing. The clock counts only for a node that has nothing to read.
"""

import heapq
import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import sub
from typing import Generic, Protocol, TypeVar

from ockg.pipeline.core.join.carry import Carry
from ockg.pipeline.core.join.contents import Aggregates, Firsts, Pile
from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.core.join.patience import LEAP, Patience
from ockg.pipeline.core.join.sources import LACKS, NEVER, REORDER, Entry, Lane, Source

_CLOCK_SLACK = 3600.0

_Slot = TypeVar("_Slot", Firsts, Aggregates)


class Listener(Protocol):
    def refused(self, node: int, entry: Entry, reason: str, others: int = 0) -> None:
        """`others` counts the readings that were aggregated with it, and share its fate."""

    def missed(self, node: int, index: int, entry: Entry) -> None:
        """A reading that was in order, but whose slot the clock had closed."""


class Slots(ABC, Generic[_Slot]):
    """`grace` and every `now` are in seconds. `slack` and `reach` are in slots."""

    def __init__(
        self,
        n_nodes: int,
        sources: Sequence[Source],
        grid: Grid,
        grace: float,
        slack: int,
        reach: int,
        listener: Listener,
    ) -> None:
        self.frontier = NEVER
        """The newest closed slot."""
        self.closed_at = 0.0
        self.patience = Patience(n_nodes, sources, grid, grace, reach)
        self.open: dict[int, _Slot] = {}
        self.methods: Sequence[str] = ()
        """Each feature's aggregate. Set it before the first reading."""
        self._n_nodes, self._sources, self._grid = n_nodes, sources, grid
        self.slack, self._grace, self._listener = slack, grace, listener
        self._order: list[int] = []
        self._last_reported: tuple[int, float] | None = None

    @property
    def due(self) -> float | None:
        return self.patience.due

    def lane(self, source: Source, node: int) -> Lane:
        if node not in source.lanes:
            source.lanes[node] = Lane(node, source, self.slack)
            self.patience.lanes_of[node].append(source.lanes[node])
        return source.lanes[node]

    @abstractmethod
    def add(self, lane: Lane, index: int, entry: Entry, now: float) -> None: ...

    @abstractmethod
    def add_run(self, lane: Lane, run: list[int], entries: list[Entry], now: float) -> None:
        """`add` for each whole reading, in one go where they simply continue the node's stream."""

    @abstractmethod
    def admit(self, lane: Lane, index: int, entry: Entry) -> str | None:
        """Note a reading in its lane, or say why the lane keeps it out."""

    @abstractmethod
    def place(self, lane: Lane, index: int, entry: Entry, now: float) -> None:
        """Put an accepted reading in its slot."""

    @abstractmethod
    def _discard(self, index: int, slot: _Slot) -> None: ...

    def close(self, carry: Carry, now: float) -> Iterator[tuple[int, _Slot | None]]:
        """Yield each slot that is over, oldest first. One that has only held values is None."""
        patience = self.patience
        patience.due = None
        while not patience.unsettled:
            index, held_until = self.frontier + 1, carry.holds_until
            absent = self._ready(max(self.frontier, held_until), now)
            if index <= held_until and index not in self.open:
                if absent is None and self._awaits_empty(index, now):
                    return
                self.frontier, self.closed_at = index, now
                yield index, None
            elif absent is None:
                return
            else:
                index, slot = self._release()
                self.frontier, self.closed_at = index, now
                self._last_reported = index, slot.touched_at
                patience.closed(slot, absent)
                yield index, slot

    def _ready(self, known_until: int, now: float) -> list[int] | None:
        """The absent nodes of the oldest open slot, if that may close."""
        patience = self.patience
        while self._order:
            index = self._order[0]
            slot, first = self.open[index], self.frontier == NEVER
            absent = patience.absent(index, slot, now, last=len(self._order) == 1)
            if absent is None:
                break
            if index > self.frontier + 1 and patience.may_fill_gap(index, slot, now, first=first):
                break
            waited_for = len(absent) - len(patience.silent.intersection(absent))
            # A minority must not move the graph's time ahead of the rest.
            if waited_for < self._n_nodes - len(absent):
                return absent
            if self._too_far(index, known_until, now):
                self._discard(*self._release())
            elif self._start(index) > now:
                patience.due = self._start(index)
                break
            else:
                return absent
        return None

    def _awaits_empty(self, index: int, now: float) -> bool:
        """Whether a slot that no node has reported is still waited for.

        Such slots pass no faster than real time. Or a pause in sending old readings would fill all
        of `hold` at once, and make the rest of them late.
        """
        self._last_reported = self._last_reported or (self.frontier, now)
        last, at = self._last_reported
        since = at + (index - last) * self._grid.interval / 1e6
        due, sooner = self.patience.from_end(index, since, now) + self._grace, self.due
        waits = self.patience.waits(range(self._n_nodes), due, now)
        self.patience.due = min(due, sooner or due) if waits else sooner
        return waits

    def _objects(self, lane: Lane, index: int, entry: Entry, now: float) -> bool:
        """Whether a reading that does not simply continue its lane is refused."""
        known = max(lane.newest, self.frontier)
        if NEVER < known < index - LEAP and self._start(index) > now + _CLOCK_SLACK:
            reason: str | None = "future"
        elif not (reason := self.admit(lane, index, entry)) and index <= self.frontier:
            reason = "duplicate" if self._repeats(lane, index, entry) else "late"
            self._listener.missed(lane.node, index, entry)
        if reason == "late":
            self.patience.came_late(lane.node, entry[LACKS])
        if reason:
            self._listener.refused(lane.node, entry, reason)
        return bool(reason)

    def _repeats(self, lane: Lane, index: int, entry: Entry) -> bool:
        """Whether another partition has brought the same for a closed slot."""
        return False

    def _begin(self, index: int, slot: _Slot) -> _Slot:
        self.open[index] = slot
        heapq.heappush(self._order, index)
        return slot

    def _release(self) -> tuple[int, _Slot]:
        index, sources = heapq.heappop(self._order), self._sources
        slot = self.open.pop(index)
        for number in slot.sources():
            sources[number].pending -= 1
        return index, slot

    def _too_far(self, index: int, known_until: int, now: float) -> bool:
        if self.frontier == NEVER:
            return self._start(index) > now + _CLOCK_SLACK
        passed = math.ceil((now - self.closed_at) * 1e6 / self._grid.interval)
        return index > known_until + passed + LEAP

    def _start(self, index: int) -> float:
        return self._grid.end(index - 1) / 1e6


class FirstSlots(Slots[Firsts]):
    """A node's first reading of each feature counts, and a repeat is refused."""

    def add(self, lane: Lane, index: int, entry: Entry, now: float) -> None:
        whole = not (entry[LACKS] or lane.partial)
        if whole and self.frontier < index and lane.newest < index <= lane.newest + LEAP:
            lane.recent.append(index)
            lane.newest = index
        elif self._objects(lane, index, entry, now):
            return
        self.place(lane, index, entry, now)

    def add_run(self, lane: Lane, run: list[int], entries: list[Entry], now: float) -> None:
        if lane.newest == NEVER and run[1:]:
            self.add(lane, run[0], entries[0], now)
            run, entries = run[1:], entries[1:]
        steps, node = set(map(sub, run, [lane.newest, *run])), lane.node
        if min(steps) <= 0 or max(steps) > LEAP or run[0] <= self.frontier or lane.partial:
            for index, entry in zip(run, entries, strict=True):
                self.add(lane, index, entry, now)
            return
        lane.recent.extend(run[-REORDER:])
        lane.newest, lane.heard_at, placed = run[-1], now, len(run)
        for index, slot, entry in zip(run, map(self.open.get, run), entries, strict=True):
            if slot and not slot.pieces and slot.entries.setdefault(node, entry) is entry:
                slot.touched_at = now
            else:
                self.place(lane, index, entry, now)
                placed -= 1
        lane.source.pending += placed

    def admit(self, lane: Lane, index: int, entry: Entry) -> str | None:
        return lane.admit(index, entry[LACKS])

    def place(self, lane: Lane, index: int, entry: Entry, now: float) -> None:
        slot, node = self.open.get(index) or self._begin(index, Firsts(now)), lane.node
        slot.touched_at = lane.heard_at = now
        lane.source.pending += 1
        if entry[LACKS] or node in slot.pieces or slot.entries.setdefault(node, entry) is not entry:
            for lost, reason in slot.put(node, entry):
                self._sources[lost[2]].pending -= 1
                self._listener.refused(node, lost, reason)

    def _repeats(self, lane: Lane, index: int, entry: Entry) -> bool:
        return any(
            index in other.recent and not other.partial.get(index, 0) & ~entry[LACKS]
            for other in self.patience.lanes_of[lane.node]
            if other is not lane
        )

    def _discard(self, index: int, slot: Firsts) -> None:
        for node, entry in slot.waiting():
            self._sources[entry[2]].lanes[node].forget(index)
            self._listener.refused(node, entry, "future")


class AggregatingSlots(Slots[Aggregates]):
    """Every reading counts."""

    @cached_property
    def _current(self) -> dict[Lane, Pile]:
        """Each lane's last pile: the only one that may hold readings which are not yet folded."""
        return {}

    def add(self, lane: Lane, index: int, entry: Entry, now: float) -> None:
        if self.frontier < index and lane.newest <= index <= lane.newest + LEAP:
            lane.recent.append(index)
            lane.newest = index
        elif self._objects(lane, index, entry, now):
            return
        self._pile(lane, index, entry, now).extend((entry,))

    def add_run(self, lane: Lane, run: list[int], entries: list[Entry], now: float) -> None:
        continues = self.frontier < run[0] and lane.newest <= run[0] and run == sorted(run)
        if not continues or run[-1] > lane.newest + LEAP:
            for index, entry in zip(run, entries, strict=True):
                self.add(lane, index, entry, now)
            return
        start = 0
        while start < len(run):
            index, end = run[start], bisect_right(run, run[start], start)
            self._pile(lane, index, entries[start], now).extend(entries[start:end])
            lane.newest, start = index, end
        lane.recent.extend(run[-REORDER:])

    def admit(self, lane: Lane, index: int, entry: Entry) -> str | None:
        return lane.admit_another(index)

    def place(self, lane: Lane, index: int, entry: Entry, now: float) -> None:
        self._pile(lane, index, entry, now).extend((entry,))

    def _pile(self, lane: Lane, index: int, entry: Entry, now: float) -> Pile:
        slot = self.open.get(index) or self._begin(index, Aggregates(now))
        slot.touched_at = lane.heard_at = now
        if (pile := slot.piles.get(lane)) is None:
            pile = slot.piles[lane] = Pile(entry, self.methods)
            slot.begun.add(lane.node)
            lane.source.pending += 1
        if (before := self._current.setdefault(lane, pile)) is not pile:
            before.fold()
            self._current[lane] = pile
        return pile

    def _discard(self, index: int, slot: Aggregates) -> None:
        for lane, pile in slot.piles.items():
            pile.fold()
            lane.forget(index)
            self._listener.refused(lane.node, pile.first, "future", pile.count - 1)
