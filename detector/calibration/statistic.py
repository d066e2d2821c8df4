"""From raw node scores to the node scores and the global score that a detector reports."""

import math
from dataclasses import dataclass

import numpy as np

from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.numerics.compiling import compiled
from ockg.detector.state import stored

CHANNELS = 4
_LARGEST = 2
# One channel adds up what the nodes score above this.
_NOTABLE = 2.0
# A node gains or loses at most this from its neighbours' scores: enough to settle a doubt only.
_MOST_HINT = 1.0


@stored("PlainStatistic")
@dataclass
class PlainStatistic:
    """As published: scores clipped at 0, and their sum (`order` 1) or norm (`order` 2)."""

    order: int
    idle: float = 0.0

    def nodes(self, raw: Floats) -> Floats:
        """(steps, nodes) in and out."""
        return np.maximum(raw, 0)

    def overall(self, scores: Floats) -> Floats:
        """(steps, nodes) node scores in, (steps,) out."""
        return np.asarray((scores**self.order).sum(axis=1) ** (1 / self.order))


@stored("ScanStatistic")
@dataclass
class ScanStatistic:
    """Node scores in units of their own noise, and the most surprising of four ways to add them.

    The sum sees many nodes that change a little, and the maximum sees one that changes a lot. The
    sum of the notable scores and the highest neighbourhood sum see what lies between.
    """

    centre: Floats
    scale: Floats
    idle: float
    """a node's mean score when nothing changes"""
    neighbourhoods: tuple[Ints, Ints, Floats]
    """as a sparse matrix's rows: where each starts, its nodes, and the noise of its sum"""
    channel_centre: Floats
    channel_scale: Floats

    def nodes(self, raw: Floats) -> Floats:
        return node_scores(raw, self.centre, self.scale, *self.neighbourhoods[:2])

    def channels(self, scores: Floats) -> Floats:
        """(steps, nodes) node scores in, (steps, CHANNELS) out."""
        result = np.empty((len(scores), CHANNELS))
        _add_up(scores, self.idle, *self.neighbourhoods, result)
        return result

    def lone_score(self, overall: float) -> float:
        """The score at which one node alone brings the global score to `overall`."""
        return float(self.channel_centre[_LARGEST] + overall * self.channel_scale[_LARGEST])

    def overall(self, scores: Floats) -> Floats:
        result = np.empty(len(scores))
        _highest(self.channels(scores), self.channel_centre, self.channel_scale, result)
        return result


Statistic = PlainStatistic | ScanStatistic


def node_scores(raw: Floats, centre: Floats, scale: Floats, starts: Ints, members: Ints) -> Floats:
    scores = np.empty_like(raw)
    _standardize(raw, centre, scale, starts, members, scores)
    return scores


@compiled
def _standardize(
    raw: Floats, centre: Floats, scale: Floats, starts: Ints, members: Ints, scores: Floats
) -> None:
    plain = np.empty(len(centre))
    for step in range(len(raw)):
        for node in range(len(plain)):
            plain[node] = (raw[step, node] - centre[node]) / scale[node]
        for node in range(len(plain)):
            hint = 0.0
            for at in range(starts[node], starts[node + 1]):
                if members[at] != node:
                    hint += max(-_MOST_HINT, min(plain[members[at]], _MOST_HINT))
            z = plain[node] + hint / (starts[node + 1] - starts[node])
            # Positive and nearly z, like clipping at 0, but without ties among the low scores.
            root = math.sqrt(z * z + 1)
            scores[step, node] = (root + z) / 2 if z > 0 else 1 / (2 * (root - z))


@compiled
def _add_up(
    scores: Floats, idle: float, starts: Ints, members: Ints, noise: Floats, result: Floats
) -> None:
    for step in range(len(scores)):
        whole = notable = largest = local = 0.0
        for node, score in enumerate(scores[step]):
            whole += score
            notable += max(score - _NOTABLE, 0.0)
            largest = max(largest, score)
            around = 0.0
            for at in range(starts[node], starts[node + 1]):
                around += scores[step, members[at]] - idle
            local = max(local, around / noise[node])
        for channel, value in enumerate((whole, notable, largest, local)):
            result[step, channel] = value


@compiled
def _highest(channels: Floats, centre: Floats, scale: Floats, result: Floats) -> None:
    for step in range(len(result)):
        result[step] = -np.inf
        for k in range(CHANNELS):
            result[step] = max(result[step], (channels[step, k] - centre[k]) / scale[k])
