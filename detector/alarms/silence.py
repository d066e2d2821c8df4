"""Nodes that stop reporting, and start again."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from ockg.detector.alarms.notices import about_nodes
from ockg.detector.context import Context
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.results import Notice
from ockg.detector.state import stored

# A node that reports seldom is silent after this many of its usual gaps.
_GAPS = 3


class Expecting(Protocol):
    @property
    def expected(self) -> Mask:
        """The (nodes, features) without which a reading is of no use."""


@stored("Silence")
@dataclass
class Silence:
    missed: Ints
    """by node: snapshots in a row without a reading"""
    gaps: Ints
    """(nodes, 2): how many it missed before each of its last two readings"""

    @classmethod
    def none(cls, nodes: int) -> Self:
        return cls(np.zeros(nodes, np.int64), np.zeros((nodes, 2), np.int64))

    def update(
        self, snapshot: Floats, watch: Expecting | None, step: int, context: Context
    ) -> tuple[Notice, ...]:
        """During the warm-up there is no `watch`, and any one feature is a sign of life."""
        missing = np.isnan(snapshot)
        if not any(map(np.count_nonzero, (missing, self.missed, self.gaps))):
            return ()
        absent = missing.all(axis=1)
        if watch:
            absent |= (missing & watch.expected).any(axis=1)
        patience = np.maximum(context.settings.window, _GAPS * self.gaps.min(axis=1))
        returned = (self.missed >= patience) & ~absent
        self.gaps[~absent] = np.column_stack([self.missed, self.gaps[:, 0]])[~absent]
        self.missed = (self.missed + 1) * absent
        found = {"silent": self.missed == patience, "returned": returned}
        return tuple(
            about_nodes(step, kind, np.flatnonzero(nodes), context)
            for kind, nodes in found.items()
            if nodes.any()
        )

    def unwatched(self, stale: Ints, step: int, context: Context) -> tuple[Notice, ...]:
        """The nodes that do report, but whose readings have been of no use for a whole window."""
        if not np.count_nonzero(stale):
            return ()
        window = context.settings.window
        nodes = np.flatnonzero((stale == window) & (self.missed < window - LAGS))
        return (about_nodes(step, "unwatched", nodes, context),) if len(nodes) else ()
