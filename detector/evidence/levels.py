"""How far each signal has moved, from its own past and from its neighbours, with no bound on size.

A kernel cannot tell a large move from a huge one, and sees a step in a smooth signal only once.
A size is the logarithm of a move over what is notable, so that sizes add up like evidence.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.evidence.contrasts import Contrasts, white_gains
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.state import stored

# A normal variable is beyond this one time in a hundred.
_NOTABLE = 2.58
# A single normal reading is this many times its contrast's noise off, three times in a thousand.
_NOTABLE_SPIKE = 4.5
# In the baseline's units: a constant signal keeps this much noise.
_LEAST_SPREAD = 0.02
# One signal adds at most this to a sum, so that a constant that twitches cannot pass for many.
_MOST_SIZE = 4.0
# About the mean excess of a normal variable's size in its tail, which is the unit of the channels.
_UNIT = 0.08
# The shares of a warm-up's snapshots in which a usual burst comes, and a usual spike.
_BURST_SHARE, _SPIKE_SHARE = 0.006, 0.003
# Where single spikes are usual, two come together now and then, of about this share of their size.
_PAIRS = 0.5
# So few readings can lie close together by chance, and say nothing of a signal's noise.
_FEW = 16
_BLOCK, _SAMPLE = 8, 500
_ROWS_AT_ONCE = 4096


@stored("Levels")
@dataclass
class Levels:
    contrasts: Contrasts
    """its rows are (2, nodes, features), as in `Residuals.levels`"""
    last: Floats
    """(rows, 2): the last two readings"""
    usual_spike: Floats
    """(rows,): how far a single reading often is from the recent average"""

    @classmethod
    def start(cls, levels: Floats, spans: Floats) -> Self:
        """With a first idea of each signal's noise from (steps, 2, nodes, features) levels."""
        rows, gains = levels[0].size, white_gains(spans)
        parts = (_usual_moves(one, spans[0], gains[0]) for one in _parts(levels.reshape(-1, rows)))
        variance, largest, usual_jump, usual_spike = map(np.concatenate, zip(*parts, strict=True))
        # Bursts that a signal has often are normal for it, however far outside its bulk they lie.
        # Even a single one sets the scale of a signal that has no noise to go by, and of a
        # relation, which a linear fit can hold only in the usual range.
        unsure = (variance < 1e-12) | (np.arange(rows) >= rows // 2)
        once = 0.5 * largest * unsure
        spike = np.maximum(usual_spike, once)
        burst = np.max([usual_jump, once, _PAIRS * spike], axis=0)
        echo = np.minimum(1, 2.5 / spans) * np.sqrt(gains[0] / gains)
        least = np.maximum(burst[:, None] * echo / _NOTABLE, _LEAST_SPREAD) ** 2
        readings = np.count_nonzero(~np.isnan(levels), axis=0).ravel()
        variance = np.maximum(variance, (_FEW / np.maximum(readings, _FEW / 4)) ** 2)
        contrasts = Contrasts.start(spans, variance, least, 1, np.float64)
        return cls(contrasts, np.full((rows, 2), np.nan), spike)

    def update(self, level: Floats, learning: Mask, at_once: bool) -> tuple[Floats, Floats]:
        """Take (2, nodes, features) levels, and learn from the (2, nodes) that are `learning`.

        Returns their (2, nodes, features, spans) sizes, and the (nodes, features) spikes of the
        signals' own levels, in units of a usual one.
        """
        own, (medians, spikes) = self.contrasts, np.empty((2, level.size, 1))
        known = self.last, own.recent, own.age, own.noise, self.usual_spike
        _take(level.ravel(), *known, medians, spikes)
        sizes = _sizes(own.update(medians, learning.ravel(), at_once))
        return sizes.reshape(*level.shape, -1), spikes.reshape(level.shape)[0]

    def sizes(self) -> Floats:
        """(rows, spans, 1), as they stand."""
        return _sizes(self.contrasts.latest())

    def of(self, rows: Ints) -> "Levels":
        return Levels(self.contrasts.of(rows), self.last[rows], self.usual_spike[rows])

    def adopt(self, rows: Ints, other: "Levels") -> None:
        self.contrasts.adopt(rows, other.contrasts)
        self.last[rows] = other.last

    def restart(self, rows: Ints | slice = slice(None)) -> None:
        self.contrasts.restart(rows)
        self.last[rows] = np.nan


@compiled
def add_up(sizes: Floats, counted: Mask, channels: Floats) -> None:
    """Into (spans, 4) `channels`: the sum and the largest of the own sizes, then the relations'."""
    _, nodes, features, spans = sizes.shape
    for view in range(2):
        for node in range(nodes):
            for f in range(features if counted[view, node] else 0):
                for span in range(spans):
                    size = sizes[view, node, f, span] / _UNIT
                    if size > 0:
                        channels[span, 2 * view] += min(size, _MOST_SIZE / _UNIT)
                        channels[span, 2 * view + 1] = max(channels[span, 2 * view + 1], size)


def in_step(levels: Floats) -> Floats:
    """How many signals of (steps, 2, nodes, features) levels move as one, for each of the two.

    Their sum has that much heavier a tail, long before a record of it would show so.
    """
    found = np.ones(2)
    for view in range(2):
        steps = np.diff(levels[-_SAMPLE:, view], axis=0).reshape(min(len(levels), _SAMPLE) - 1, -1)
        for part in _parts(steps):
            spread = robust.centre_and_spread(part)[1].clip(1e-9)
            part[:] = np.nan_to_num(np.minimum((part / spread) ** 2, 9))
        found[view] = max(steps.sum(axis=1).var() / max(steps.var(axis=0).sum(), 1e-9), 1)
    return found


def _parts(series: Floats) -> list[Floats]:
    """Views of (steps, rows) series: a large graph's warm-up has no room for copies of it all."""
    return np.array_split(series, series.shape[1] // _ROWS_AT_ONCE + 1, axis=1)


def _usual_moves(series: Floats, span: float, gain: float) -> tuple[Floats, ...]:
    """By row: the variance of its jumps, the largest, a usual burst and a usual spike."""
    jumps, spikes = _first_moves(series, span, gain)
    variance = (np.nan_to_num(robust.inner_range(jumps, 0.2)[1]) / 1.28).astype(np.float64) ** 2
    largest = np.nan_to_num(jumps).max(axis=0)
    return variance, largest, _usual(jumps, _BURST_SHARE), _usual(spikes, _SPIKE_SHARE)


def _first_moves(series: Floats, span: float, gain: float) -> tuple[Floats, Floats]:
    """The sizes of (steps, rows) series' contrasts at `span`, and of their spikes, unscaled."""
    ones = np.ones((series.shape[1], 1))
    own = Contrasts.start(np.array([span]), ones[:, 0], ones, 1, np.float64)
    known = np.full((len(ones), 2), np.nan), own.recent, own.age, 0 * ones, ones[:, 0]
    jumps, spikes = np.empty((2, *series.shape), np.float32)
    medians, spike = np.empty((2, *ones.shape))
    for step, values in enumerate(series):
        _take(values, *known, medians, spike)
        own.update(medians, np.zeros(1, np.bool_), False)
        jump = np.abs(own.recent - own.reference)[:, 0] / gain**0.5 + 0 * medians
        jumps[step], spikes[step] = np.minimum(jump[:, 0], 1e15), np.minimum(spike[:, 0], 1e15)
    return jumps, spikes


def _usual(moves: Floats, share: float) -> Floats:
    """What `share` of (steps, rows) moves reach, in such a way that no two incidents can set it."""
    peaks = np.maximum.reduceat(np.nan_to_num(moves), np.arange(0, len(moves), _BLOCK))
    peaks, fewest = np.sort(peaks, axis=0)[::-1], min(4, len(peaks) // 2)
    usual = np.maximum(peaks[max(int(share * len(moves)), fewest)], peaks[fewest] / 4)
    return np.asarray(usual, np.float64)


@compiled
def _take(
    values: Floats,
    last: Floats,
    recent: Floats,
    age: Ints,
    noise: Floats,
    usual_spike: Floats,
    medians: Floats,
    spikes: Floats,
) -> None:
    """One wild reading never passes a median of three, and a step does at its second."""
    for row, value in enumerate(values):
        a, b = last[row, 0], last[row, 1]
        medians[row, 0], spikes[row, 0] = np.nan, 0.0
        if np.isnan(value):
            continue
        last[row, 0], last[row, 1] = value, a
        if not np.isnan(b):
            medians[row, 0] = max(min(a, b), min(max(a, b), value))
        if age[row]:
            # A reading that merely stays where the last one was is no spike.
            distance = min(abs(value - recent[row, 0, 0]), 8 * abs(value - a))
            spikes[row, 0] = distance / max(usual_spike[row], _NOTABLE_SPIKE * noise[row, 0] ** 0.5)


@compiled
def _sizes(contrasts: Floats) -> Floats:
    """In place."""
    flat = contrasts.reshape(-1)
    for at, contrast in enumerate(flat):
        flat[at] = np.log(abs(contrast) / _NOTABLE) if abs(contrast) > _NOTABLE else 0.0
    return contrasts
