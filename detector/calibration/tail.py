"""How high a score climbs once in a long while, from a much shorter stretch of it."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ockg.detector.numerics.arrays import Floats, Ints

_TAIL_SHARE = 0.1
_ANCHOR_PEAKS = 25


def peaks(path: Floats, radius: int) -> Ints:
    """The steps that top everything within `radius`, highest first."""
    tops = np.flatnonzero(path == maximum_filter1d(path, 2 * radius + 1, mode="nearest"))
    tops = tops[np.diff(tops, prepend=-radius - 1) > radius]
    return tops[np.argsort(-path[tops], kind="stable")]


def _tail_scale(path: Floats) -> Floats:
    """The mean excess over the level at which the tail starts."""
    ordered = np.sort(path, axis=0)
    start = min(int((1 - _TAIL_SHARE) * len(path)), max(len(path) - 2, 0))
    return np.asarray(ordered[start:].mean(axis=0) - ordered[start])


def return_level(path: Floats, window: int, every: float) -> float:
    """The level that `path` would cross, in separate excursions, once in `every` steps.

    Its own excursions fix the rate at a level that it reaches often enough to count. From there
    the rate falls exponentially, as the tail of a quadratic form does.
    """
    heights = path[peaks(path, window)]
    expected = len(path) / every
    anchor = max(1, min(_ANCHOR_PEAKS, len(heights) // 3))
    if expected >= anchor:
        return float(np.interp(expected, np.arange(len(heights)) + 0.5, heights))
    slope = _tail_scale(path)
    ranks = np.arange(anchor) + 0.5
    return float(np.mean(heights[:anchor] + slope * np.log(ranks / expected)))
