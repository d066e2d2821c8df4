"""A graph's last snapshots, and what a new detector can learn from them after an edit."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from ockg.detector import Settings, state
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.worker.records import Incoming

_WINDOWS_PAST_WARMUP = 6
"""Room for an open incident, and for some calm before it, to lie after the new warm-up."""
_KNOWN = 0.75
"""A node or a feature is new until it has been there for over this share of a warm-up."""


def depth(settings: Settings) -> int:
    """How many snapshots are of use."""
    return settings.warmup_steps + _WINDOWS_PAST_WARMUP * settings.window


@dataclass(frozen=True)
class Scope:
    """The part of a graph that is watched while the history is too short for all of it."""

    new_nodes: Sequence[str] = ()
    new_columns: Sequence[int] = ()
    warmup: int | None = None
    """A shorter one than the settings'."""

    @property
    def whole(self) -> bool:
        return not (self.new_nodes or self.new_columns or self.warmup)

    def cut(self, snapshot: Snapshot, nodes: Sequence[str]) -> Snapshot:
        if not (self.new_nodes or self.new_columns):
            return snapshot
        new = set(self.new_nodes)
        values = np.delete(snapshot.values[[one not in new for one in nodes]], self.new_columns, 1)
        names = (one for at, one in enumerate(snapshot.features) if at not in self.new_columns)
        return Snapshot(snapshot.ts, values, tuple(names))


class _Shape(NamedTuple):
    nodes: tuple[str, ...]
    layout: Layout


class _Held(NamedTuple):
    ts: int
    shape: _Shape
    values: NDArray[np.float64]


class History:
    """One snapshot for each of the newest slots, with the nodes and features that it had then."""

    def __init__(self, settings: Settings, interval: int) -> None:
        self._settings, self._interval = settings, interval
        self._held: dict[int, _Held] = {}
        self._shapes: dict[_Shape, _Shape] = {}

    @property
    def full(self) -> bool:
        return len(self._held) >= depth(self._settings)

    def add(self, snapshot: Snapshot, nodes: Sequence[str]) -> None:
        """In any order."""
        shape = _Shape(tuple(nodes), Layout(snapshot.values.shape[1], snapshot.features))
        held = _Held(snapshot.ts, self._shapes.setdefault(shape, shape), snapshot.values)
        slot = snapshot.ts // self._interval
        if slot not in self._held or snapshot.ts < self._held[slot].ts:
            self._held[slot] = held
        if len(self._held) > 1.25 * depth(self._settings):
            self._held = {one.ts // self._interval: one for one in self._newest()}

    def add_record(self, record: Incoming) -> None:
        assert isinstance(record.value, bytes)
        document = orjson.loads(record.value)
        values = np.array(document["values"], dtype=np.float64)
        self.add(Snapshot(record.ts, values, tuple(document["features"])), document["nodes"])

    def encode(self) -> bytes:
        runs = []
        for shape, run in groupby(self._newest(), lambda one: one.shape):
            times, _, values = zip(*run, strict=True)
            runs.append([shape.nodes, shape.layout.names, np.array(times), np.array(values)])
        return state.encode(runs)

    def decode(self, data: bytes) -> None:
        for nodes, features, times, values in state.decode(data):
            for ts, one in zip(times.tolist(), values, strict=True):
                self.add(Snapshot(ts, one, tuple(features)), nodes)

    def scope(
        self, nodes: Sequence[str], layout: Layout, alarms: Iterable[int], *, hurry: bool
    ) -> Scope | None:
        """How much of the graph can be learned, if any. `hurry` cuts the warm-up to fit."""
        held = self._newest()
        warmup = held[self._warmup(held, alarms)]
        rows_had, columns_had = np.zeros(len(nodes)), np.zeros(layout.width)
        for shape, count in Counter(one.shape for one in warmup).items():
            rows, columns = _places(shape, nodes, layout)
            rows_had += count * (rows >= 0)
            columns_had += count * (columns >= 0)
        new_rows, new_columns = (had <= _KNOWN * len(warmup) for had in (rows_had, columns_had))
        if new_rows.all() or new_columns.all():
            return None
        short = self._shortest <= len(warmup) < self._settings.warmup_steps
        return Scope(
            [nodes[row] for row in np.flatnonzero(new_rows).tolist()],
            np.flatnonzero(new_columns).tolist(),
            len(warmup) if hurry and short else None,
        )

    def snapshots(
        self, nodes: Sequence[str], layout: Layout, alarms: Iterable[int]
    ) -> Iterator[Snapshot]:
        """From the start of the new warm-up on, with the nodes and features as they are now."""
        held = self._newest()
        places = {shape: np.ix_(*_places(shape, nodes, layout)) for shape in self._shapes}
        for ts, shape, values in held[self._warmup(held, alarms).start :]:
            padded = np.pad(values, (0, 1), constant_values=np.nan)
            yield Snapshot(ts, padded[places[shape]], layout.names)

    @property
    def _shortest(self) -> int:
        return 2 * max(self._settings.window, self._settings.season or 0)

    def _warmup(self, held: Sequence[_Held], alarms: Iterable[int]) -> slice:
        """It ends before the open incidents' `alarms`, so that their changes are met as changes."""
        window, steps = self._settings.window, min(self._settings.warmup_steps, len(held))
        calm = (sum(one.ts < alarm for one in held) - window for alarm in alarms)
        enough = (end for end in calm if end >= max(self._shortest, steps // 2))
        end = min([max(len(held) - 2 * window, steps), *enough])
        return slice(max(end - steps, 0), end)

    def _newest(self) -> list[_Held]:
        return [self._held[slot] for slot in sorted(self._held)[-depth(self._settings) :]]


def _places(
    shape: _Shape, nodes: Sequence[str], layout: Layout
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each node's row and each feature's column in a snapshot of `shape`, or -1."""
    then, named = shape.layout, shape.layout.names and layout.names
    rows = {node: row for row, node in enumerate(shape.nodes)}
    columns = {one: at for at, one in enumerate(then.names if named else range(then.width))}
    return (
        np.array([rows.get(node, -1) for node in nodes]),
        np.array(
            [columns.get(one, -1) for one in (layout.names if named else range(layout.width))]
        ),
    )
