"""How long an open slot waits for each node.

A node that has moved past the slot is not waited for. For any other, the slot waits until all that
the node had sent by some time is read. This says which time, so it matters only to live readings.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median_low

from ockg.pipeline.core.join.contents import Aggregates, Firsts
from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.core.join.sources import Lane, Source

LEAP = 100
"""A jump of more slots than this may be a wrong clock."""

_COURTESY = 0.5
"""Seconds for a node of which nothing is expected, so that what it does send is not late."""
_OPENING = 2.0
"""Seconds that a graph's very first slot waits for an earlier one."""
_GAPS_TO_TELL = 3

Slot = Firsts | Aggregates


class Patience:
    """`grace` and every `now` are in seconds. A value is held for `reach` slots."""

    def __init__(
        self, n_nodes: int, sources: Sequence[Source], grid: Grid, grace: float, reach: int
    ) -> None:
        self.silent: set[int] = set()
        self.awaited: dict[int, int] = {}
        """For each node that spreads its features over messages, those that it has been sending."""
        self.due: float | None = None
        """When the oldest slot could close, if its missing nodes then have nothing to read."""
        self.lanes_of: list[list[Lane]] = [[] for _ in range(n_nodes)]
        self._grid, self._grace, self._reach = grid, grace, reach
        self._courtesy = min(grace, _COURTESY)
        self._nodes, self._sources = frozenset(range(n_nodes)), sources
        shared = [source for source in sources if source.node is None]
        self._sources_of = [list(shared) for _ in range(n_nodes)]
        for source in sources:
            if source.node is not None:
                self._sources_of[source.node].append(source)
        self._siblings = {one for group in self._sources_of if len(group) > 1 for one in group}

    @property
    def unsettled(self) -> bool:
        """Whether a node's readings for any slot may yet lie in another of its partitions."""
        return any(source.has_more for source in self._siblings)

    def absent(self, index: int, slot: Slot, now: float, *, last: bool) -> list[int] | None:
        """The nodes that have not got as far as a slot, or None while any node is waited for.

        `last` says that no later slot is open.
        """
        if len(slot.done) == len(self._nodes):
            return []
        absent, begun = [], slot.begun
        courtesy = 0 if any(source.full for source in self._sources) else self._courtesy
        over = not last and self._end(index) > slot.touched_at and self._overtaken(index)
        for node in self._nodes - slot.done:
            lanes = self.lanes_of[node]
            moved = [lane.moved_to() > index for lane in lanes]
            if all(moved) if node in begun else any(moved):
                continue
            since, patience, from_end = slot.touched_at, self._grace, not over
            sent = sorted(one for lane in lanes for one in lane.recent)
            pace = _pace(sent)
            if node in begun:
                if any(moved) or not self._sends_more(node, slot, sent):
                    patience, from_end = courtesy, False
            elif pace and any(0 < index - one < pace for one in sent):
                patience, from_end = courtesy, False
            else:
                if not sent or sent[-1] < index:
                    absent.append(node)
                    # A node that is still working its way here is slow, not silent.
                    near = (lane for lane in lanes if lane.newest >= index - LEAP)
                    since = max([since, *(lane.heard_at for lane in near)])
                if not pace and any(0 < index - one <= self._reach for one in sent):
                    patience = courtesy
                elif node in self.silent:
                    patience, from_end = courtesy, False
            since = self.from_end(index, since, now) if from_end else since
            if self.waits([node], since + patience, now):
                return None
        return absent

    def may_fill_gap(self, index: int, slot: Slot, now: float, *, first: bool) -> bool:
        """Whether a reading may yet come for the empty slots before this one."""
        for node in slot.begun:
            lanes = self.lanes_of[node]
            if any(lane.moved_to() >= index for lane in lanes):
                continue
            if first:
                patience = min(self._grace, _OPENING)
            elif self._reach or _pace(sorted(one for lane in lanes for one in lane.recent)) > 1:
                patience = self._courtesy
            else:
                patience = self._grace
            if self.waits([node], slot.touched_at + patience, now):
                return True
        return False

    def waits(self, nodes: Iterable[int], due: float, now: float) -> bool:
        """True until all that the nodes had sent by `due` is read, or as much as memory allows."""
        for node in nodes:
            if any((now if one.full else one.drained_at) < due for one in self._sources_of[node]):
                self.due = due
                return True
        return False

    def from_end(self, index: int, since: float, now: float) -> float:
        """Once the clock has reached a slot, a wait starts no sooner than its end."""
        return max(since, self._end(index)) if self._end(index - 1) <= now else since

    def closed(self, slot: Slot, absent: list[int]) -> None:
        if absent or self.silent:
            self.silent = (self.silent - slot.begun).union(absent)
        if isinstance(slot, Firsts):
            for node, pieces in slot.pieces.items():
                if len(pieces) > 1 or node in self.awaited:
                    self.awaited[node] = ~slot.lacks(node)

    def came_late(self, node: int, lacks: int) -> None:
        """Or a node, or a feature, that is always the last to come could never come back."""
        self.silent.discard(node)
        if lacks:
            self.awaited[node] = self.awaited.get(node, 0) | ~lacks

    def _sends_more(self, node: int, slot: Slot, sent: list[int]) -> bool:
        if isinstance(slot, Firsts):
            return bool(slot.lacks(node) & self.awaited.get(node, 0))
        return len(sent) <= _GAPS_TO_TELL or len(set(sent)) < len(sent)

    def _overtaken(self, index: int) -> bool:
        """Whether the slot is over by most nodes' clocks, whatever the worker's says."""
        beyond = sum(any(lane.newest > index for lane in lanes) for lanes in self.lanes_of)
        return 2 * beyond > len(self._nodes) - len(self.silent)

    def _end(self, index: int) -> float:
        return self._grid.end(index) / 1e6


def _pace(slots: list[int]) -> int:
    """The fewest slots from one reading to the next, if they come regularly, and otherwise 0."""
    if len(slots) <= _GAPS_TO_TELL:
        return 0
    gaps = [after - before for before, after in pairwise(slots) if after > before]
    if set(gaps) <= {1}:
        return 1
    usual = median_low(gaps)
    regular = sum(abs(gap - usual) <= (usual > 2) for gap in gaps)
    return min(gaps) if regular >= max(_GAPS_TO_TELL, 0.7 * len(gaps)) else 0
