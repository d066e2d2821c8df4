"""A recording that has been read and checked, and can be played any number of times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.config.durations import format_duration
from ockg.pipeline.core.join import Readings, Snapshot, join_sorted
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings import grid
from ockg.pipeline.files.recordings.catalogue import are_unnamed
from ockg.pipeline.files.recordings.spool import Spool
from ockg.pipeline.names import counted

_SAMPLE_READINGS = 200_000
_SAMPLE_PER_NODE = 30
_MOVED_UP = "Some readings come just before their slot starts. They were moved up to its start."


@dataclass
class _Tally:
    first: int = 0
    last: int = 0
    readings: int = 0
    slots: int = 0
    values: int = 0
    repeats: int = 0
    """readings with the time and node of an earlier one"""
    conflicts: int = 0
    """those among them that have other values"""
    crowded: int = 0
    """readings in a slot that the node has reported already, at another time"""


class Recording:
    """Readings in time order, one for each node and time. Close it to free its temporary file."""

    def __init__(
        self,
        spool: Spool,
        numbered: Sequence[str],
        nodes: Sequence[str],
        features: Mapping[str, int],
        interval: int | None,
        timed: bool,
        notes: Sequence[str],
        skipped: Sequence[str],
    ) -> None:
        """`numbered` are the nodes in the order of their numbers in the spool."""
        self._numbered = numbered
        self.nodes = tuple(nodes)
        """in the order of the columns or files, or by name where a column names them"""
        self.features = () if are_unnamed(list(features)) else tuple(features)
        self.width = len(features)
        self.timed = timed
        """False when the times only count rows or steps."""
        self._spool = spool
        self._columns = {number: i for i, number in enumerate(features.values())}

        ts, node = self._sample()
        usual = grid.spacing(ts, node)
        self.interval = interval or (grid.interval_for(usual, ts) if usual else grid.SECOND)
        self.early_margin = 0
        """Readings up to this long before a slot's start count as made at its start."""
        tally = self._count()
        if tally.crowded and usual and 0.9 < usual / self.interval < 1.1:
            tally = self._absorb_jitter(tally)
        if tally.conflicts * 3 > tally.readings and not interval:
            raise InputError(
                f"{counted(tally.conflicts, 'reading')} repeat a time and node with other values. "
                "If they belong to different nodes, pass --node-column or --node-per-file. If the "
                "times are too coarse, pass --no-time. To keep the first of each, pass --interval."
            )
        self.first, self.last = tally.first, tally.last
        self.readings, self.slots, self.values = tally.readings, tally.slots, tally.values
        self.skipped = (*skipped, *self._describe(tally))
        """What was left out, such as "2 empty rows"."""
        self.notes = (*notes, *([_MOVED_UP] if self.early_margin else []))
        """What was assumed in reading, as sentences."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def batches(self, node_order: Sequence[str]) -> Iterator[Readings]:
        """The readings, with each node as its position in `node_order`."""
        graph, position = GraphNames(node_order), {node: i for i, node in enumerate(node_order)}
        names = [graph.spelling(node) for node in self._numbered]
        positions = np.array([position.get(name, -1) for name in names], np.int64)
        for batch in self._merged(_Tally()):
            ts = grid.moved_up(batch.ts, self.interval, self.early_margin)
            node = positions[batch.node]
            if (node < 0).any():
                graph.check(dict.fromkeys(names), guessed_encoding=False)
            yield Readings(ts, node, batch.values)

    def snapshots(self, node_order: Sequence[str]) -> Iterator[Snapshot]:
        """The readings joined on the grid, with the nodes in `node_order`."""
        return join_sorted(self.batches(node_order), len(node_order), self.interval, self.features)

    def _merged(self, tally: _Tally) -> Iterator[Readings]:
        """Of a node's readings at one time, each feature's first value counts."""
        for batch in self._spool.batches(self._columns):
            key = _ranks(batch.ts) * len(self.nodes) + batch.node
            if (key[1:] > key[:-1]).all():
                yield batch
                continue
            order = np.argsort(key, kind="stable")
            key, values = key[order], batch.values[order]
            starts = np.flatnonzero(np.diff(key, prepend=-1))
            if len(starts) < len(key):
                values = _first_values(values, _ranks(key), starts, tally)
            yield Readings(batch.ts[order[starts]], batch.node[order[starts]], values)

    def _sample(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        size = max(_SAMPLE_READINGS, _SAMPLE_PER_NODE * len(self.nodes))
        ts, node = np.empty(0, np.int64), np.empty(0, np.int64)
        for batch in self._merged(_Tally()):
            ts, node = np.r_[ts, batch.ts], np.r_[node, batch.node]
            if len(ts) > size:
                # Cut between two times, so that the file's order of nodes plays no part.
                return ts[ts <= ts[size]], node[ts <= ts[size]]
        return ts, node

    def _count(self) -> _Tally:
        tally = _Tally()
        latest = np.full(len(self.nodes), np.iinfo(np.int64).min)
        for batch in self._merged(tally):
            ts = grid.moved_up(batch.ts, self.interval, self.early_margin)
            slots = ts // self.interval
            ranks = _ranks(slots)
            key = np.sort(ranks * len(self.nodes) + batch.node, kind="stable")
            carried = np.unique(batch.node[latest[batch.node] == slots])
            tally.crowded += int((key[1:] == key[:-1]).sum()) + len(carried)
            continues = bool(tally.readings and slots[0] == tally.last // self.interval)
            tally.slots += int(ranks[-1]) + 1 - continues
            latest[batch.node[slots == slots[-1]]] = slots[-1]
            tally.first = tally.first if tally.readings else int(ts[0])
            tally.last = int(ts[-1])
            tally.readings += len(ts)
            tally.values += int(np.count_nonzero(~np.isnan(batch.values)))
        return tally

    def _absorb_jitter(self, plain: _Tally) -> _Tally:
        """A reading a little early, or an hour early in summer, belongs to the next slot."""
        self.early_margin = grid.early_margin(self._spool.batches({}), self.interval)
        if self.early_margin and (moved := self._count()).crowded * 2 < plain.crowded:
            return moved
        self.early_margin = 0
        return plain

    def _describe(self, tally: _Tally) -> Iterator[str]:
        if tally.repeats > tally.conflicts:
            yield counted(tally.repeats - tally.conflicts, "repeated reading")
        if tally.conflicts:
            yield (
                f"{counted(tally.conflicts, 'reading')} with an earlier row's time and node but "
                "other values (if the times are local ones, pass --timezone)"
            )
        if tally.crowded:
            yield (
                f"{counted(tally.crowded, 'reading')} after a node's first in its "
                f"{format_duration(self.interval)} slot (a shorter --interval keeps more)"
            )


def _ranks(ordered: NDArray[np.int64]) -> NDArray[np.int64]:
    """0 for the first value, 1 for the next different one, and so on."""
    return np.cumsum(np.diff(ordered, prepend=ordered[0]) != 0)


def _first_values(
    values: NDArray[np.float64], group: NDArray[np.int64], starts: NDArray[np.intp], tally: _Tally
) -> NDArray[np.float64]:
    rows = np.arange(len(values))[:, None]
    given = ~np.isnan(values)
    first = np.minimum.reduceat(np.where(given, rows, len(values)), starts)
    padded = np.vstack([values, np.full(values.shape[1], np.nan)])
    merged = np.take_along_axis(padded, first, axis=0)
    again = given & (rows > first[group])
    tally.repeats += int(again.any(axis=1).sum())
    tally.conflicts += int((again & (values != merged[group])).any(axis=1).sum())
    return merged
