"""From the channels of evidence to one score, by how rare they have been in the stream's own past.

The score is about the logarithm of the snapshots between two such scores, so the threshold follows
from the rate alone.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.calibration.lines import (
    LEAST_SCALE,
    MARGIN,
    joint_lines,
    slow_caution,
    spike_line,
)
from ockg.detector.calibration.node_scores import NodeScores
from ockg.detector.evidence.findings import KINDS, Findings
from ockg.detector.numerics.arrays import Floats, Mask
from ockg.detector.settings import Settings
from ockg.detector.state import stored

_BLOCKS, _SHORTEST_BLOCK, _LONGEST_BLOCK = 512, 8, 64
# In the slowest spans: the latest snapshots wait, so that a drift is found before it is learned.
_WAIT = 3
# The count of alarms fades this many times faster than they should come.
_RECENT, _TOO_MANY = 2, 2.5
# More than the first number of alarms within about the second's snapshots are a flood: the lines do
# not fit the stream. Each further one lowers the scores by a factor, until they have been learned.
_FLOOD, _FLOOD_STEPS, _FLOOD_FACTOR = 8, 5000, 1.3
# While no jump has been beyond 4.5σ, as with normal noise, one of 8σ scores 10.
_NORMAL_PEAK, _NORMAL_LINE = 7.0, (4.0, 1.0)
# Of the false alarms. They add up to less than 1, for the lines are estimates, which adds alarms.
_SHARES = {"ratio": 0.4, "level": 0.1, "relation": 0.05}


def usual_threshold(settings: Settings) -> float:
    return settings.threshold or math.log(settings.false_alarm_every) + MARGIN


@stored("Calibration")
@dataclass
class Calibration:
    spans: Floats
    least: Floats
    """by channel: the least scale of its tail"""
    used: Mask
    peaks: Floats
    """(blocks, spans, channels): each channel's maxima over blocks of snapshots, oldest first"""
    centre: Floats
    """(spans, channels): the value that scores 0"""
    scale: Floats
    """how much more is e times rarer"""
    nodes: NodeScores
    block: int = _SHORTEST_BLOCK
    steps: int = 0
    """behind `peaks`"""
    waiting: int = 0
    """how many of the latest are not yet vouched for"""
    alarms: float = 0.0
    """a fading count"""
    calm: int = 0
    """snapshots since the last"""
    flood: float = 0.0
    """a count that fades within `_FLOOD_STEPS`"""

    @classmethod
    def start(cls, spans: Floats, in_step: Floats, used: Mask) -> Self:
        shape = len(spans), len(KINDS)
        peaks = np.zeros((_BLOCKS, *shape), np.float32)
        least = np.ones(len(KINDS))
        least[[KINDS.index("level"), KINDS.index("relation")]] = in_step
        # A regression fails by more than its warm-up shows, and kernel features have long tails.
        least[np.isin(KINDS, ("relation", "ratio"))] *= 2
        return cls(spans, least, used, peaks, np.zeros(shape), np.ones(shape), NodeScores.none())

    def score(self, findings: Findings) -> float:
        """That of the rarest channel."""
        return max(float(self._scores(findings).max()), 0.0)

    def by_span(self, findings: Findings) -> Floats:
        return np.asarray(self._scores(findings).max(axis=1))

    def _scores(self, findings: Findings) -> Floats:
        """However rarely a channel shows anything, it scores nothing while it shows nothing."""
        on_the_lines = (findings.channels - self.centre) / self.scale
        caution = _FLOOD_FACTOR ** max(self.flood - _FLOOD, 0)
        return np.asarray(np.minimum(on_the_lines, findings.channels / LEAST_SCALE) / caution)

    def distrust(self, caution: float) -> None:
        """Lower the scores by that factor for a while, and more with each alarm, as in a flood."""
        self.flood = _FLOOD + math.log(caution, _FLOOD_FACTOR)

    def learn(self, findings: Findings) -> None:
        if self.steps % _SHORTEST_BLOCK == 0:
            self.nodes.learn(findings.node_scores())
        self._record(findings.channels)

    def take_back(self, steps: int) -> None:
        """Forget the last snapshots, and any alarm among them: they were part of a change."""
        taken = min(steps + (self.steps - steps) % self.block, self.waiting)
        self.steps, self.waiting = self.steps - taken, self.waiting - taken

    def learn_alarm(self, findings: Findings, threshold: float, settings: Settings) -> None:
        """Alarms that come much more often than was asked for cannot all be incidents.

        Then they count, though only as just over the `threshold`. Spikes always do, for their line
        allows for incidents.
        """
        every = math.exp(min(usual_threshold(settings), 40) - MARGIN)
        self.flood += min(every / (2 * _FLOOD_STEPS), 1)
        self.alarms, self.calm = self.alarms * math.exp(-_RECENT * self.calm / every) + 1, 0
        counted = np.equal(KINDS, "spike") | (self.alarms > _TOO_MANY)
        just_over = np.minimum(findings.channels, self.centre + (threshold + 1) * self.scale)
        self._record(np.where(counted, just_over, 0))

    def _record(self, channels: Floats) -> None:
        blocks, within = divmod(self.steps, self.block)
        if not within:
            # About eight times while the record doubles.
            if self.waiting < self.steps and blocks % (1 << max(blocks.bit_length() - 4, 1)) == 0:
                self._fit(self.steps - min(self.waiting, int(_WAIT * self.spans[-1])))
            if blocks == _BLOCKS:
                blocks = self._make_room()
            self.peaks[blocks] = channels
        np.maximum(self.peaks[blocks], channels, out=self.peaks[blocks])
        self.steps, self.waiting, self.calm = self.steps + 1, self.waiting + 1, self.calm + 1
        self.flood *= 1 - 1 / _FLOOD_STEPS

    def vouch(self) -> None:
        """Fit to all that it has been given."""
        self.waiting = 0
        self._fit(self.steps)

    def _fit(self, steps: int) -> None:
        peaks = self.peaks[: max(-(-steps // self.block), 1)].astype(np.float64)
        caution = slow_caution(peaks[:, 0, 0], self.block, self.spans)
        # Each kind has lines of its own, so that one with a heavy tail makes no other deaf.
        for kind, share in _SHARES.items():
            own = np.equal(KINDS, kind)
            lines = joint_lines(
                peaks[:, :, own], self.block, self.spans, self.least[own], share, caution
            )
            self.centre[:, own], self.scale[:, own] = lines
        self.centre[0, -1], self.scale[0, -1] = spike_line(peaks[:, 0, -1], self.block)
        # Sizes are logarithms, so caution about a short record would put a jump out of reach.
        largest = KINDS.index("level") + 1
        if peaks[:, 0, largest].max() < _NORMAL_PEAK:
            own = self.centre[0, largest], self.scale[0, largest]
            self.centre[0, largest], self.scale[0, largest] = min(
                own, _NORMAL_LINE, key=lambda line: line[0] + 10 * line[1]
            )
        self.centre[:, ~self.used] = np.inf

    def _make_room(self) -> int:
        """By longer blocks, and in the end by forgetting the oldest. Returns how many are left."""
        kept = self.peaks[_BLOCKS // 16 :]
        if self.block < _LONGEST_BLOCK:
            kept, self.block = np.maximum(self.peaks[::2], self.peaks[1::2]), 2 * self.block
        self.peaks[: len(kept)], self.steps = kept, len(kept) * self.block
        self.waiting = min(self.waiting, self.steps - self.block)
        return len(kept)
