"""Nodes that do not settle after a change.

A sensor that has started to stick, or a signal that keeps swinging, scores high for good and would
raise an alarm every two windows. As with a flapping route, it is damped until it has been calm.
"""

from dataclasses import dataclass

import numpy as np

from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.state import stored

FACTOR = 12.0

# A node must be calm for a window, or for this share of its restless time, up to a limit.
_CALM_SHARE, _MOST_CALM_WINDOWS = 0.25, 10


@stored("Damping")
@dataclass
class Damping:
    calm_score: float
    window: int
    restless_for: Ints
    """by node: snapshots since it was damped, and 0 for one that is not"""
    calm_for: Ints

    @property
    def damped(self) -> Mask:
        return self.restless_for > 0

    def examine(self, nodes: Ints, scores: Floats, readings: Floats) -> Ints:
        """Damp those of `nodes` whose two windows since their change are still not alike.

        `scores` and the scaled (2n, nodes, features) `readings` are those of `nodes` alone.
        Returns the newly damped nodes.
        """
        sticky = _stickiness(readings) > 2 / len(readings) ** 0.5
        found = nodes[((scores > self.calm_score) | sticky) & ~self.damped[nodes]]
        self.restless_for[found], self.calm_for[found] = 1, 0
        return np.asarray(found)

    def advance(self, scores: Floats) -> Ints:
        """Count one snapshot's undamped scores. Returns the nodes that are damped no more."""
        self.restless_for += self.damped
        self.calm_for = (self.calm_for + 1) * (scores <= self.calm_score)
        needed = np.clip(
            _CALM_SHARE * self.restless_for, self.window, _MOST_CALM_WINDOWS * self.window
        )
        calmed = np.flatnonzero(self.damped & (self.calm_for >= needed))
        self.restless_for[calmed] = 0
        return calmed


def _stickiness(readings: Floats) -> Floats:
    """The lag-one correlation in a Gaussian kernel's feature space, by node."""

    def distance(lag: int) -> Floats:
        squares = np.mean((readings[lag:] - readings[:-lag]) ** 2, axis=2)
        return robust.mean(1 - np.exp(-squares))

    apart = np.mean([distance(max(len(readings) * k // 16, 1)) for k in range(2, 9)], axis=0)
    return np.asarray(np.where(apart > 1e-9, 1 - distance(1) / np.maximum(apart, 1e-9), 0))
