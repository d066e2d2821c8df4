"""The open time slots, and the rules that let a reading in and close a slot.

Whether a reading is let in depends only on its node's earlier readings in the same partition, and
a slot closes only when no reading that would be let in can follow. So the order in which
partitions are read changes nothing. The clock counts only for a node that has nothing to read.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import sub

from ockg.pipeline.core.join.sources import NEVER, REORDER, Lane, Source

LEAP = 100
"""A jump of more slots than this may be a wrong clock."""

_CLOCK_SLACK = 3600.0
_COURTESY = 0.5
"""Seconds that a node known to be silent still gets, so that its return is not late."""
_OPENING = 2.0
"""Seconds that a graph's very first slot waits for an earlier one."""

Entry = tuple[bytes, int, int, int, int]
"""A waiting reading: packed values, time, source number, offset and record timestamp."""


@dataclass(slots=True)
class _Slot:
    touched_at: float
    entries: dict[int, Entry] = field(default_factory=dict)


class Slots:
    """`interval` is in microseconds; `grace` and every `now` are in seconds.

    `refuse(node, entry, reason)` hears of each reading that is kept out.
    """

    def __init__(
        self,
        n_nodes: int,
        sources: Sequence[Source],
        interval: int,
        grace: float,
        refuse: Callable[[int, Entry, str], None],
    ) -> None:
        self.frontier = NEVER
        """The newest closed slot."""
        self.closed_at = 0.0
        self.silent: set[int] = set()
        self.due: float | None = None
        """When the oldest slot could close, if its missing nodes then have nothing to read."""
        self._interval, self._grace, self._refuse = interval, grace, refuse
        self._nodes = range(n_nodes)
        self._sources = sources
        shared = [source for source in sources if source.node is None]
        self._sources_of = [list(shared) for _ in self._nodes]
        for source in sources:
            if source.node is not None:
                self._sources_of[source.node].append(source)
        self._siblings = {one for group in self._sources_of if len(group) > 1 for one in group}
        self._lanes_of: list[list[Lane]] = [[] for _ in self._nodes]
        self._open: dict[int, _Slot] = {}
        self._order: list[int] = []

    def lane(self, source: Source, node: int) -> Lane:
        if node not in source.lanes:
            source.lanes[node] = Lane(node, source)
            self._lanes_of[node].append(source.lanes[node])
        return source.lanes[node]

    def add(self, lane: Lane, entry: Entry, now: float) -> None:
        index = entry[1] // self._interval
        if self.frontier < index and lane.newest < index <= lane.newest + LEAP:
            lane.recent.append(index)
            lane.newest = index
        elif reason := self._objection(lane, index, now):
            if reason == "late":
                # Or a node that is always the last to report could never come back.
                self.silent.discard(lane.node)
            self._refuse(lane.node, entry, reason)
            return
        self.place(lane, index, entry, now)

    def add_run(self, lane: Lane, times: list[int], entries: Iterable[Entry], now: float) -> None:
        """`add` for each, in one go where they simply continue the node's stream."""
        interval, node = self._interval, lane.node
        run = [ts // interval for ts in times]
        steps = set(map(sub, run, [lane.newest, *run]))
        if min(steps) <= 0 or max(steps) > LEAP or run[0] <= self.frontier:
            for entry in entries:
                self.add(lane, entry, now)
            return
        lane.recent.extend(run[-REORDER:])
        lane.newest, lane.heard_at, placed = run[-1], now, len(run)
        for index, slot, entry in zip(run, map(self._open.get, run), entries, strict=True):
            if slot is not None and slot.entries.setdefault(node, entry) is entry:
                slot.touched_at = now
            else:
                self.place(lane, index, entry, now)
                placed -= 1
        lane.source.pending += placed

    def place(self, lane: Lane, index: int, entry: Entry, now: float) -> None:
        """Put an accepted reading in its slot."""
        slot = self._open.get(index)
        if slot is None:
            slot = self._open[index] = _Slot(now)
            heapq.heappush(self._order, index)
        slot.touched_at = lane.heard_at = now
        lane.source.pending += 1
        holder = slot.entries.setdefault(lane.node, entry)
        if holder is not entry:
            # Partitions have no order between them, so there the earlier time wins. Within one,
            # a repeat this old is called what it would be had the slot closed.
            reason = "late" if holder[2] == entry[2] else "duplicate"
            if reason == "duplicate" and entry[1:3] < holder[1:3]:
                slot.entries[lane.node], entry = entry, holder
            self._sources[entry[2]].pending -= 1
            self._refuse(lane.node, entry, reason)

    def close(self, now: float) -> Iterator[tuple[int, dict[int, Entry]]]:
        """Yield each slot that is over, oldest first: its start and its readings by node."""
        self.due = None
        while self._order and not any(source.has_more for source in self._siblings):
            index = self._order[0]
            entries = self._open[index].entries
            absent = self._absent(index, now) if len(entries) < len(self._nodes) else []
            if absent is None or (index > self.frontier + 1 and self._may_fill_gap(index, now)):
                return
            waited_for = len(absent) - len(self.silent.intersection(absent))
            # A minority must not move the graph's time ahead of the rest.
            lonely = waited_for >= len(self._nodes) - len(absent)
            if lonely and self._too_far(index, now):
                self._discard(index)
                continue
            if lonely and self._start(index) > now:
                self.due = self._start(index)
                return
            self._release(index)
            self.frontier, self.closed_at = index, now
            if absent or self.silent:
                self.silent = (self.silent - entries.keys()).union(absent)
            yield index * self._interval, entries

    def waiting(self) -> Iterator[Entry]:
        for slot in self._open.values():
            yield from slot.entries.values()

    def deadline(self, index: int, since: float, now: float) -> float:
        """When the grace runs out. For the slot that the clock is in, it starts at its end."""
        if self._start(index) <= now:
            since = max(since, self._start(index + 1))
        return since + self._grace

    def _objection(self, lane: Lane, index: int, now: float) -> str | None:
        known = max(lane.newest, self.frontier)
        if NEVER < known < index - LEAP and self._start(index) > now + _CLOCK_SLACK:
            return "future"
        if (reason := lane.admit(index)) or index > self.frontier:
            return reason
        others = (other for other in self._lanes_of[lane.node] if other is not lane)
        return "duplicate" if any(index in other.recent for other in others) else "late"

    def _absent(self, index: int, now: float) -> list[int] | None:
        """The nodes that have not got as far as a slot, or None while any node is waited for."""
        slot = self._open[index]
        absent = []
        hurried = any(source.full for source in self._sources)
        overtaken = self._start(index + 1) > slot.touched_at and self._overtaken(index)
        for node in self._nodes - slot.entries.keys():
            lanes = self._lanes_of[node]
            if any(lane.moved_to() > index for lane in lanes):
                continue
            since = slot.touched_at
            if all(lane.newest < index for lane in lanes):
                absent.append(node)
                # A node that is still working its way here is slow, not silent.
                since = max([since, *(one.heard_at for one in lanes if one.newest >= index - LEAP)])
            if node in self.silent:
                due = since if hurried else since + min(self._grace, _COURTESY)
            else:
                due = since + self._grace if overtaken else self.deadline(index, since, now)
            if self._waits(node, due, now):
                return None
        return absent

    def _may_fill_gap(self, index: int, now: float) -> bool:
        """Whether a reading may yet come for the empty slots before this one."""
        slot = self._open[index]
        grace = min(self._grace, _OPENING) if self.frontier == NEVER else self._grace
        return any(
            all(lane.moved_to() < index for lane in self._lanes_of[node])
            and self._waits(node, slot.touched_at + grace, now)
            for node in slot.entries
        )

    def _waits(self, node: int, due: float, now: float) -> bool:
        """True until all that the node had sent by `due` is read, or as much as memory allows."""
        if any((now if one.full else one.drained_at) < due for one in self._sources_of[node]):
            self.due = due
            return True
        return False

    def _overtaken(self, index: int) -> bool:
        """Whether the slot is over by most nodes' clocks, whatever the worker's says."""
        beyond = sum(any(lane.newest > index for lane in lanes) for lanes in self._lanes_of)
        return 2 * beyond > len(self._nodes) - len(self.silent)

    def _too_far(self, index: int, now: float) -> bool:
        if self.frontier == NEVER:
            return self._start(index) > now + _CLOCK_SLACK
        passed = math.ceil((now - self.closed_at) * 1e6 / self._interval)
        return index > self.frontier + passed + LEAP

    def _discard(self, index: int) -> None:
        for node, entry in self._release(index).items():
            self._sources[entry[2]].lanes[node].forget(index)
            self._refuse(node, entry, "future")

    def _release(self, index: int) -> dict[int, Entry]:
        heapq.heappop(self._order)
        entries, sources = self._open.pop(index).entries, self._sources
        for entry in entries.values():
            sources[entry[2]].pending -= 1
        return entries

    def _start(self, index: int) -> float:
        return index * self._interval / 1e6
