"""The life of one change: its alarm, its localization, and its way out of the windows."""

from dataclasses import dataclass

import numpy as np

from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.state import stored


@stored("Episode")
@dataclass
class Episode:
    """An alarm that waits for its localization."""

    alarm_step: int
    review_step: int
    """when the change is next dated, to see whether its peak has passed"""
    peak_step: int
    peak: float
    peak_scores: Floats

    def observe(self, step: int, score: float, node_scores: Floats) -> None:
        if score > self.peak:
            self.peak_step, self.peak, self.peak_scores = step, score, node_scores.copy()


@stored("Aftermath")
@dataclass
class Aftermath:
    """Keeps a localized change from raising a second alarm while it is still in the windows.

    Nodes that changed are ignored. The others count only what they score beyond what they did at
    the peak, so a new change elsewhere is still seen.
    """

    discount: Floats
    """by node: infinite for one that is ignored"""
    remaining: Ints
    """by node: readings until its windows hold nothing from before the change"""
    changed: Mask
    last_change: int = -1

    @classmethod
    def none(cls, nodes: int) -> "Aftermath":
        return cls(np.zeros(nodes), np.zeros(nodes, np.int64), np.zeros(nodes, np.bool_))

    def begin(self, change_step: int, discount: Floats, remaining: Ints, changed: Mask) -> None:
        self.last_change = change_step
        self.discount = np.maximum(self.discount, discount)
        self.remaining = np.maximum(self.remaining, remaining)
        self.changed |= changed

    def advance(self, moved: Mask) -> Mask:
        """Count one snapshot's readings. Returns the changed nodes that have just settled."""
        self.remaining = np.maximum(self.remaining - moved, 0)
        clear = self.remaining == 0
        self.discount[clear] = 0
        settled = self.changed & clear
        self.changed &= ~clear
        return np.asarray(settled)

    def fresh(self, scores: Floats, idle: float) -> Floats:
        """What is new in the node scores."""
        return np.maximum(scores - self.discount, np.minimum(scores, idle))
