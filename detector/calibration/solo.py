"""A node's own evidence: how far the mean and the mean square of its windows differ.

Sharing Θ along edges dilutes a change at a single node, most of all at a hub, and a kernel cannot
tell a large move from a huge one. This plain test covers both, and counts only when it is decisive.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.numerics.compiling import compiled
from ockg.detector.state import stored

# It starts to count at this share of the value that raises an alarm.
_ONSET = 0.75


@stored("Solo")
@dataclass
class Solo:
    weights: Floats
    """(2, features, nodes): for the squared contrasts of the readings, and of their squares"""
    resting: Ints
    """by node: snapshots until its evidence counts again"""
    decisive: float = np.inf
    """the value that raises an alarm"""
    worth: float = 0.0
    """the node score that does"""

    @classmethod
    def fit(cls, readings: Floats, window: int) -> Self:
        """From (steps, nodes, features) readings. No node counts as steadier than a normal one."""
        variances = [
            [
                np.maximum(robust.deviation(feature**power) ** 2, power)
                for feature in readings.transpose(2, 0, 1)
            ]
            for power in (1, 2)
        ]
        return cls(1 / (2 * window * np.array(variances)), np.zeros(readings.shape[1], np.int64))

    def values(self, contrast: Floats) -> Floats:
        """By node, from `Windows.contrast`. About χ² with two degrees a feature, if all is calm."""
        values = np.zeros(self.weights.shape[2])
        _weigh(self.weights, contrast, values)
        return values

    def widen(self, real: Floats) -> Floats:
        """Allow for nodes whose (steps, nodes) warm-up values ran high. Returns them, corrected."""
        degrees = 2 * self.weights.shape[1]
        swing = np.sqrt(robust.mean(real**2) / (degrees * (degrees + 2)))
        factors = np.maximum(swing / 1.25, 1)
        self.weights /= factors
        return np.asarray(real / factors)

    def lift(self, contrast: Floats, scores: Floats) -> None:
        """Raise the node `scores`, in place, to what the nodes' own evidence is worth.

        Call it once a snapshot.
        """
        _lift(self.weights, contrast, self.resting, self.decisive, self.worth, scores)


@compiled
def _weigh(weights: Floats, contrast: Floats, values: Floats) -> None:
    for power in range(2):
        for feature in range(weights.shape[1]):
            for node in range(len(values)):
                values[node] += weights[power, feature, node] * contrast[power, feature, node] ** 2


@compiled
def _lift(
    weights: Floats, contrast: Floats, resting: Ints, decisive: float, worth: float, scores: Floats
) -> None:
    values = np.zeros(len(scores))
    _weigh(weights, contrast, values)
    for node in range(len(scores)):
        share = 0.0 if resting[node] else values[node] / decisive
        resting[node] = max(resting[node] - 1, 0)
        scores[node] = max(scores[node], worth * min(share, (share - _ONSET) / (1 - _ONSET)))
