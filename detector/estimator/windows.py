"""Each node's last 2n readings: the reference window, then the recent one."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.estimator.moments import Moments
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.numerics.compiling import compiled
from ockg.detector.numerics.simd import padded
from ockg.detector.state import stored


class Slide(NamedTuple):
    """One step of the windows. Nodes are padded to whole vectors."""

    readings: Floats
    """(3, features, nodes): entering, crossing from recent to reference, and leaving"""
    moved: Floats
    """(nodes,): 1 for a node that had a reading, else 0"""


@stored("Windows")
@dataclass
class Windows:
    """A ring for each node. A node without a reading stands still, so its windows stay full."""

    ring: Floats
    """(2n, features, padded nodes)"""
    oldest: Ints
    """(nodes,): each node's place in the ring"""

    @classmethod
    def holding(cls, readings: Floats, dtype: DTypeLike) -> Self:
        """From complete (2n, nodes, features) readings, oldest first."""
        oldest = np.zeros(readings.shape[1], np.int64)
        return cls(_side_by_side(readings, dtype), oldest)

    @property
    def length(self) -> int:
        return len(self.ring) // 2

    def push(self, snapshot: Floats) -> Slide:
        """Take (nodes, features) readings. A NaN makes its node's reading missing."""
        _, features, nodes = self.ring.shape
        slide = Slide(
            np.zeros((3, features, nodes), self.ring.dtype), np.zeros(nodes, self.ring.dtype)
        )
        _push(self.ring, self.oldest, snapshot, slide.readings, slide.moved)
        return slide

    def moments(self, shares: Floats, dictionary: Dictionary) -> Moments:
        moments = Moments.zeros(len(self.oldest), len(dictionary.atoms), self.ring.dtype)
        moments.add(self.ring, self.weights(shares), dictionary.atoms, dictionary.sigma)
        return moments

    def weights(self, shares: Floats) -> Floats:
        """Spread (2, 2) `shares`, by moment and by window, over the ring: (2, 2n, padded nodes)."""
        age = (np.arange(len(self.ring))[:, None] - self.oldest) % len(self.ring)
        weights = np.zeros((2, len(self.ring), self.ring.shape[2]), self.ring.dtype)
        weights[:, :, : len(self.oldest)] = (shares / self.length)[:, age // self.length]
        return weights


def pair_moments(
    reference: Floats, recent: Floats, shares: Floats, atoms: Floats, sigma: float, dtype: DTypeLike
) -> Moments:
    """The moments of two (count, nodes, features) windows, as means over their readings."""
    moments = Moments.zeros(reference.shape[1], len(atoms), dtype)
    for window, own_shares in zip((reference, recent), shares.T, strict=True):
        present = ~np.isnan(window).any(axis=2, keepdims=True)
        each = _side_by_side(present / present.sum(axis=0), dtype)[:, 0]
        weights = (own_shares[:, None, None] * each).astype(dtype)
        moments.add(_side_by_side(np.nan_to_num(window), dtype), weights, atoms, sigma)
    return moments


def _side_by_side(readings: Floats, dtype: DTypeLike) -> Floats:
    """From (count, nodes, features) to the kernels' (count, features, padded nodes)."""
    count, nodes, features = readings.shape
    result = np.zeros((count, features, padded(nodes)), dtype)
    result[:, :, :nodes] = readings.transpose(0, 2, 1)
    return result


@compiled
def _push(ring: Floats, oldest: Ints, snapshot: Floats, readings: Floats, moved: Floats) -> None:
    size, features, _ = ring.shape
    for node in range(len(oldest)):
        complete = True
        for f in range(features):
            complete &= not np.isnan(snapshot[node, f])
        if complete:
            at = oldest[node]
            middle = at + size // 2 if at < size // 2 else at - size // 2
            for f in range(features):
                readings[1, f, node] = ring[middle, f, node]
                readings[2, f, node] = ring[at, f, node]
                readings[0, f, node] = ring[at, f, node] = snapshot[node, f]
            oldest[node] = at + 1 if at + 1 < size else 0
            moved[node] = 1
