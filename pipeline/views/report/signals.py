"""The readings around a change, and what its localization says about them."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.core.incidents import Incident
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.text import printable
from ockg.pipeline.views.moves import moved_features
from ockg.topics import ChangedNode, FeatureChange
from ockg.topics.times import to_micros

MOST_NODES = 240
"""Nodes of one incident whose signals are shown."""

_MOST_FEATURES = 4
_SHORTEST_REACH = 30
_ROWS = 640
_FEWEST_ROWS = 40
_BYTES = 64 * 2**20
# What a feature's explanation weighs in the page, counted in readings.
_EXPLANATION_SIZE = 25


def reach(window: int) -> int:
    """How many snapshots are shown on each side of a change."""
    return max(2 * window, _SHORTEST_REACH)


def change_time(incident: Incident) -> tuple[int, int]:
    """The step and instant to centre on: the change where known, else the alarm."""
    if found := incident.localization:
        return found.change_step, to_micros(found.change_ts)
    return incident.alarm.step, to_micros(incident.alarm.ts)


class Extremes(NamedTuple):
    """The lowest and highest readings of a run of snapshots, each (nodes, features)."""

    position: int
    ts: int
    last_ts: int
    low: NDArray[np.float64]
    high: NDArray[np.float64]

    @staticmethod
    def of(position: int, snapshot: Snapshot) -> "Extremes":
        # A view would keep its whole batch alive.
        values = snapshot.values.copy()
        return Extremes(position, snapshot.ts, snapshot.ts, values, values)

    def merged(self, later: "Extremes") -> "Extremes":
        low, high = np.fmin(self.low, later.low), np.fmax(self.high, later.high)
        return Extremes(self.position, self.ts, later.last_ts, low, high)


@dataclass(frozen=True)
class Signals:
    """What the page shows for one incident's nodes, the most likely source first."""

    step: list[int]
    ts: list[int]
    nodes: list[dict[str, Any]]

    @cached_property
    def size(self) -> int:
        """Roughly how many numbers this puts in the page."""
        features = sum(len(node["features"]) for node in self.nodes)
        return 3 * len(self.ts) + features * (len(self.ts) + _EXPLANATION_SIZE)

    def to_json(self) -> dict[str, Any]:
        return {"step": self.step, "ts": self.ts, "nodes": self.nodes}

    def halved(self) -> "Signals":
        nodes = self.nodes[: len(self.nodes) // 2]
        return Signals(self.step, self.ts, nodes) if nodes else Signals([], [], [])


class RecentReadings:
    """The newest snapshots: enough for both sides of a change that is localized late.

    Where those are too many to keep or draw, each run of `stride` keeps its extremes.
    """

    def __init__(self, window: int) -> None:
        self._reach = reach(window)
        self._rows: deque[Extremes] = deque()
        self._stride = 1
        self._count = 0
        self._features: tuple[str, ...] = ()

    def add(self, snapshot: Snapshot) -> None:
        if not self._rows or snapshot.values.shape != self._rows[-1].low.shape:
            self._start(snapshot.values.nbytes)
        self._features = snapshot.features
        row = Extremes.of(self._count, snapshot)
        self._rows.append(self._rows.pop().merged(row) if self._count % self._stride else row)
        self._count += 1

    def signals(
        self, incident: Incident, index: Mapping[str, int], room: float = math.inf
    ) -> Signals:
        """Cut out as many of the incident's nodes as fit in `room`, and at least one.

        `index` gives each node's row in a snapshot.
        """
        step, ts = change_time(incident)
        rows: list[Extremes] = []
        centre = next((row.position for row in self._rows if row.last_ts >= ts), None)
        if centre is not None and self._rows[0].ts <= ts:
            rows = [row for row in self._rows if abs(row.position - centre) <= self._reach]
            steps = [step + row.position - centre for row in rows]
            times = [row.ts for row in rows]
        else:
            steps, times = [], []
        if self._stride > 1:
            steps = [first + last for first in steps for last in (0, self._stride - 1)]
            times = [instant for row in rows for instant in (row.ts, row.last_ts)]

        found = incident.localization
        explained = {node.node: node for node in found.nodes} if found else {}
        width = min(rows[0].low.shape[1], _MOST_FEATURES) if rows else 1
        fitting = max(1, room / (width * (len(times) + _EXPLANATION_SIZE)))
        names = [name for name in incident.nodes if name in index][: int(min(fitting, MOST_NODES))]
        readings = self._readings(rows, [index[name] for name in names])
        nodes = [
            self._describe(index[name], explained.get(name), readings[:, column])
            for column, name in enumerate(names)
        ]
        return Signals(steps, times, nodes)

    def _start(self, snapshot_bytes: int) -> None:
        self._count = 0
        span = 3 * self._reach
        rows = max(_FEWEST_ROWS, min(_ROWS, _BYTES // snapshot_bytes))
        self._stride = 1 if span <= rows else math.ceil(2 * span / rows)
        self._rows = deque(maxlen=span // self._stride + 2)

    def _readings(self, rows: list[Extremes], nodes: list[int]) -> NDArray[np.float64]:
        """(times, nodes, features)"""
        if not rows:
            return np.empty((0, len(nodes), 0))
        ends = [(row.low, row.high) if self._stride > 1 else (row.low,) for row in rows]
        chosen = np.array(nodes, np.intp)
        return np.stack([values[chosen] for pair in ends for values in pair])

    def _describe(
        self, position: int, node: ChangedNode | None, readings: NDArray[np.float64]
    ) -> dict[str, Any]:
        width = readings.shape[1]
        names = self._features or tuple(map(str, range(width)))
        columns = dict(zip(names, range(width), strict=False))
        changes = {change.feature: change for change in node.features} if node else {}
        moved = {change.feature: change for change in moved_features(node)} if node else {}
        changes |= moved
        features = list(dict.fromkeys([*moved, *changes, *columns]))
        return {
            "node": position,
            "score": node.score if node else None,
            "threshold": node.threshold if node else None,
            "reason": node.reason if node else None,
            "n_features": len(features),
            "features": [
                {
                    "name": printable(name),
                    "values": rounded(readings[:, columns[name]]) if name in columns else [],
                    "change": explain(changes[name]) if name in changes else None,
                }
                for name in features[:_MOST_FEATURES]
            ],
        }


def explain(change: FeatureChange) -> dict[str, Any]:
    return {
        "moved": change.moved,
        "level": (change.level_before, change.level_after),
        "spread": (change.spread_before, change.spread_after),
    }


def rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Keep four digits of the signal's variation: more would only make the page larger."""
    known = values[np.isfinite(values)]
    if known.size:
        known.sort()
        variation = float(known[3 * known.size // 4] - known[known.size // 4])
        if 1e-12 < variation < 1e15:
            return np.round(values, max(0, 3 - math.floor(math.log10(variation))))
    return values.copy()
