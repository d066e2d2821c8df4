"""The evidence of one snapshot: added up over the graph into channels, and node by node."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ockg.detector.evidence import levels, spikes
from ockg.detector.evidence.ratios import Fit, Ratios
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.stream.network import Network

KINDS = ("level",) * 2 + ("relation",) * 2 + ("ratio",) * 6 + ("spike",)
"""Of each channel. All but the last come in pairs: the sum over the nodes, and the largest."""

# A size counts towards a node's score from here on, at this rate.
_SIZE_ONSET, _SIZE_RATE = 0.25, 10.0
# A standard normal variable is over this one time in twenty.
_SHOWS_ALONE = 1.64
_REMARKABLE = 5.0


@dataclass
class Findings:
    ratios: Ratios
    network: Network
    window_span: int
    contrasts: Floats
    """(nodes, spans, components), of the kernel's features"""
    sizes: Floats
    """(2, nodes, features, spans), of the levels"""
    spikes: Floats
    """(nodes, features): the newest readings' distances, in units of a usual spike"""
    counted: Mask
    """(2, nodes): whose own evidence counts, and whose relation to its neighbours"""
    fit: Fit = field(init=False)
    channels: Floats = field(init=False)
    """(spans, len(KINDS))"""

    def __post_init__(self) -> None:
        self.fit = self.ratios.solve(self.contrasts, self.counted[0], self.network)
        self.channels = np.zeros((self.sizes.shape[3], len(KINDS)))
        levels.add_up(self.sizes, self.counted, self.channels[:, :4])
        self.ratios.add_up(self.fit, self.counted[0], self.channels[:, 4:-1])
        self.channels[0, -1] = spikes.total(self.spikes, self.counted[0])

    @property
    def well_attended(self) -> bool:
        return bool(2 * np.count_nonzero(self.counted) > self.counted.size)

    def without(self, hidden: Mask) -> "Findings":
        return replace(self, counted=self.counted & ~hidden)

    def node_scores(self, span: int | None = None) -> Floats:
        """The ratio's score at `span`, by default the window's, or what a node's sizes are worth.

        They are about standard normal where nothing changed, and 0 for a node that is not counted.
        """
        span = self.window_span if span is None else span
        scores = self.ratios.node_scores(self.fit, span, self.network)
        if span == 0:
            worth = _SIZE_RATE * (spikes.witnessed(self.spikes, self.counted[0]) - _SIZE_ONSET)
            scores = np.maximum(scores, worth)
        _lift(self.sizes, self.counted, span, *self.network.edges[:2], scores)
        return scores

    def unremarkable(self) -> Mask:
        """The nodes that stand out at no span."""
        scores = [self.node_scores(span) for span in range(len(self.channels))]
        return np.asarray(np.max(scores, axis=0) < _REMARKABLE)

    def reasons(self, nodes: Ints) -> NDArray[np.str_]:
        """What speaks most for each of `nodes`: see `ChangedNode.reason`."""
        sizes = self.sizes[:, nodes, :, : self.window_span + 1].max(axis=2)
        own, relation = sizes.max(axis=2)
        alone = self.ratios.alone(self.fit, self.window_span)[nodes] > _SHOWS_ALONE
        cases = {
            "relation": (relation > _SIZE_ONSET) & (own < _SIZE_ONSET),
            "level": sizes[0, :, -1] > _SIZE_ONSET,
            "neighbours": self.network.beside(nodes)[nodes] & ~alone & (own < _SIZE_ONSET),
        }
        return np.select(list(cases.values()), list(cases), "shape")


@compiled
def _lift(
    sizes: Floats, counted: Mask, span: int, starts: Ints, neighbours: Ints, scores: Floats
) -> None:
    worth = np.full((2, len(scores)), -np.inf)
    for view in range(2):
        for node in range(len(scores)):
            size = 0.0
            for f in range(sizes.shape[2] if counted[view, node] else 0):
                for k in range(span + 1):
                    size = max(size, sizes[view, node, f, k])
            if size > _SIZE_ONSET:
                worth[view, node] = _SIZE_RATE * (size - _SIZE_ONSET)
    for node in range(len(scores)):
        # A node that breaks ranks upsets its neighbours' relations too, but less than its own.
        relation = worth[1, node]
        for at in range(starts[node], starts[node + 1] if relation > 0 else 0):
            if max(worth[0, neighbours[at]], worth[1, neighbours[at]]) > worth[1, node]:
                relation = -np.inf
        z = max(scores[node], worth[0, node], relation)
        # Positive and nearly z, like clipping at 0, but without ties among the low scores.
        scores[node] = (np.sqrt(z * z + 1) + z) / 2 if counted[0, node] else 0.0
