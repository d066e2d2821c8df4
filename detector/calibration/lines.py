"""Lines along which a channel's values grow rarer, fitted to its maxima over blocks of snapshots.

A line is a centre and a scale. A value v scores s = (v − centre) / scale, and such a score comes
about once in e^(s − MARGIN) snapshots.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from ockg.detector.numerics.arrays import Floats

MARGIN = 0.7
"""An offset, by which a `threshold` stands for the same rate in every release."""
LEAST_SCALE = 0.28
"""One more on the score takes at least this much. For spikes, it is a sum of sizes."""

# The tail of a channel is its highest blocks: this share of them, up to a count.
_TAIL_SHARE, _MOST_BLOCKS, _MOST_EXCURSIONS = 0.25, 96, 40
# In independent blocks: the weight of a faster span's tail in a slower one's, and of a slope of 1.
_BORROWED, _PRIOR = 32.0, 6.0
# Normal noise gives the levels' sum a scale of 1. Far beyond this, a stream comes in bursts.
_BURSTY = 6.0
# Of the spikes that reach the line, this many are taken to be incidents for each that is noise.
# The line is anchored at the second number's rarity.
_SPIKE_ODDS, _SPIKE_EVERY = 7.0, 1500


def joint_lines(
    peaks: Floats, block: int, spans: Floats, least: Floats, share: float, caution: Floats
) -> tuple[Floats, Floats]:
    """For (blocks, spans, channels) peaks, such that the highest of all the scores has that `share`
    of the rate. Each channel is first put on the scale of its own tail.
    """
    start, scale = _tails(peaks, block, spans, least)
    scale *= caution[:, None]
    heights = _excursions(((peaks - start) / scale).max(axis=(1, 2)), block)
    count = min(max(len(heights) // 2, 1), _MOST_EXCURSIONS)
    top = heights[: count + 1]
    slope = (count * float(_mean_excess(top, most=5)) + _PRIOR) / (count + _PRIOR)
    # The tails were fitted to these same blocks, and few of them say little.
    slope = max(slope, 0.8) * (1 + 1 / count**0.5)
    level = top[-1] - slope * (math.log(len(peaks) * block * share / count) + MARGIN)
    return start + scale * level, scale * slope


def slow_caution(peaks: Floats, block: int, spans: Floats) -> Floats:
    """By span, a factor for the scales. `peaks` are the (blocks,) of the levels' fastest sum.

    A stream that comes in bursts also has slow swings that are rarer than its record, and larger.
    """
    scale = _tails(peaks[:, None, None], block, spans[:1], np.ones(1))[1].item()
    return np.asarray(max(scale / _BURSTY, 1) ** (0.2 * np.log(spans / spans[0])))


def spike_line(peaks: Floats, block: int) -> tuple[float, float]:
    """For the (blocks,) peaks of the spikes, which independent noise hardly ever gives.

    So most of the large ones in a stream's past were incidents, and must not set the bar.
    """
    steps, heights = len(peaks) * block, _excursions(peaks, block)
    count = min(max(steps // _SPIKE_EVERY, 2), len(heights) - 1)
    top = heights[: count + 1]
    scale = max(LEAST_SCALE, float(np.median(top) - top[-1]) / math.log(2))
    centre = top[-1] - scale * (math.log(_SPIKE_ODDS * steps / (count + 0.5)) + MARGIN)
    usual = math.log(_SPIKE_ODDS * _SPIKE_EVERY) + MARGIN
    return (centre, scale) if centre + scale * usual > LEAST_SCALE * usual else (0, LEAST_SCALE)


def _tails(peaks: Floats, block: int, spans: Floats, least: Floats) -> tuple[Floats, Floats]:
    """Where each channel's tail starts, and its mean excess beyond that."""
    count = int(min(max(_TAIL_SHARE * len(peaks), 1), _MOST_BLOCKS))
    top = -np.sort(-peaks, axis=0)[: count + 1]
    start, scale = np.maximum(top[-1], 0), np.maximum(_mean_excess(top, most=4), least)
    # A slow span has been seen only a few times over, and borrows from the one before it.
    shares = _BORROWED / (_BORROWED + len(peaks) * block / (3 * spans))
    for span in range(1, len(spans)):
        for own in (start, scale):
            own[span] += shares[span] * np.maximum(own[span - 1] - own[span], 0)
    return start, scale


def _excursions(highest: Floats, block: int) -> Floats:
    """The heights of the blocks that top those near them, highest first."""
    near = maximum_filter1d(highest, 5 if block < 16 else 3, mode="nearest")
    return np.sort(highest[highest == near])[::-1]


def _mean_excess(top: Floats, most: float) -> Floats:
    """Of values in falling order, over the last. An incident counts as `most` typical ones."""
    excess = top[: max(len(top) - 1, 1)] - top[-1]
    typical = np.maximum(np.median(excess, axis=0) / math.log(2), 1)
    return np.asarray(np.minimum(excess, most * typical).mean(axis=0))
