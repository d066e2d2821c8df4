"""What an open slot holds: each node's first readings, or its aggregates so far."""

from collections.abc import Iterable, Iterator, Sequence, Set
from functools import reduce
from operator import and_, itemgetter

import numpy as np

from ockg.pipeline.core.join.cell import Cell, gather
from ockg.pipeline.core.join.sources import LACKS, Entry, Lane
from ockg.pipeline.core.join.values import Gathered

_MOST_UNFOLDED = 64
_NAN = np.float64(np.nan).tobytes()
# Partitions have no order between them, so the earlier time wins.
_RANK = itemgetter(1, 2, 3, 4)


class Firsts:
    """For each node and feature, the earliest reading."""

    __slots__ = ("entries", "pieces", "touched_at")

    def __init__(self, now: float) -> None:
        self.touched_at = now
        self.entries: dict[int, Entry] = {}
        """The earliest of each node that has sent all features."""
        self.pieces: dict[int, list[Entry]] = {}
        """All of a node's, unless that is a single whole one."""

    @property
    def done(self) -> Set[int]:
        return self.entries.keys()

    @property
    def begun(self) -> Set[int]:
        return self.entries.keys() | self.pieces.keys() if self.pieces else self.entries.keys()

    def lacks(self, node: int) -> int:
        return reduce(and_, (entry[LACKS] for entry in self.pieces[node]))

    def put(self, node: int, entry: Entry) -> list[tuple[Entry, str]]:
        """Returns the readings that count no longer, and why."""
        held = self.pieces.get(node) or ([self.entries[node]] if node in self.entries else [])
        if any(one[2] == entry[2] and not one[LACKS] for one in held):
            # A repeat that its lane has forgotten is called what it would be had the slot closed.
            return [(entry, "late")]
        kept, lost, lacks = [], [], -1
        for one in sorted([*held, entry], key=_RANK):
            if lacks & ~one[LACKS]:
                kept.append(one)
                lacks &= one[LACKS]
            else:
                lost.append((one, "duplicate"))
        if not lacks:
            self.entries[node] = kept[0]
        if kept[0][LACKS]:
            self.pieces[node] = kept
        else:
            self.pieces.pop(node, None)
        return lost

    def waiting(self) -> Iterator[tuple[int, Entry]]:
        yield from (pair for pair in self.entries.items() if pair[0] not in self.pieces)
        yield from ((node, entry) for node, some in self.pieces.items() for entry in some)

    def sources(self) -> Iterable[int]:
        """A source's number for each thing that it has pending here."""
        entries = map(itemgetter(1), self.waiting()) if self.pieces else self.entries.values()
        return map(itemgetter(2), entries)

    def gather(self, n_nodes: int, methods: Sequence[str]) -> Gathered:
        rows = [_NAN * len(methods)] * n_nodes
        for node, entry in self.entries.items():
            rows[node] = entry[0]
        values, times = np.frombuffer(bytearray().join(rows)).reshape(n_nodes, -1), None
        if "counter" in methods:
            times = np.zeros(values.shape, np.int64)
            for node, entry in self.entries.items():
                times[node] = entry[1]
        for node, pieces in self.pieces.items():
            lacks = (1 << len(methods)) - 1
            for row, ts, *_, own_lacks in pieces:
                new, lacks = _bits(lacks & ~own_lacks), lacks & own_lacks
                values[node, new] = np.frombuffer(row)[new]
                if times is not None:
                    times[node, new] = ts
        return Gathered(values, times)


class Pile:
    """One lane's readings in one slot. All but a few are folded into a cell."""

    __slots__ = ("_cell", "count", "first", "last", "unfolded")

    def __init__(self, first: Entry, methods: Sequence[str]) -> None:
        self.first = self.last = first
        self.count = 0
        self.unfolded: list[Entry] = []
        self._cell = Cell(methods)

    def extend(self, entries: Iterable[Entry]) -> None:
        self.unfolded += entries
        if len(self.unfolded) >= _MOST_UNFOLDED:
            self.fold()

    def fold(self) -> Cell:
        """Brings `last` and `count` up to date."""
        if entries := self.unfolded:
            rows = np.frombuffer(b"".join(map(itemgetter(0), entries))).reshape(len(entries), -1)
            self._cell.add(list(map(itemgetter(1), entries)), rows.T.tolist())
            self.last, self.count, self.unfolded = entries[-1], self.count + len(entries), []
        return self._cell


class Aggregates:
    """No node is done with such a slot by what it has sent for it."""

    __slots__ = ("begun", "piles", "touched_at")
    done: Set[int] = frozenset()

    def __init__(self, now: float) -> None:
        self.touched_at = now
        self.piles: dict[Lane, Pile] = {}
        self.begun: set[int] = set()

    def sources(self) -> Iterable[int]:
        return (lane.source.number for lane in self.piles)

    def gather(self, n_nodes: int, methods: Sequence[str]) -> Gathered:
        cells: dict[int, Cell] = {}
        for lane in sorted(self.piles, key=lambda lane: lane.source.number):
            cell = self.piles[lane].fold()
            if cells.setdefault(lane.node, cell) is not cell:
                cells[lane.node].merge(cell)
        return gather(cells, n_nodes, methods)


def _bits(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found
