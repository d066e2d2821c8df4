"""Changes inside the warm-up, which would otherwise pass for a wide spread or a long memory."""

import numpy as np
from scipy import ndimage

from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Mask

_MOST_SHIFTS = 3
_SIGNIFICANCE = 7.0
_SHORTEST_LEVEL = 8

_MOST_INCIDENTS = 2
_SHORTEST_INCIDENT, _FLANK = 3, 4
# In robust standard deviations: an incident reaches the first, and lasts while over the second.
_INCIDENT_HEIGHT, _INCIDENT_EDGE = 6.0, 2.0


def incidents(series: Floats) -> Mask:
    """The stretches in which (steps, series) values were far off, and then came back.

    A series that does this more than twice, like a pump that cycles, is taken to do it normally.
    """
    distance = np.abs(series - robust.median(series))
    spread = robust.median(distance) / 0.6745
    found = np.zeros(series.shape, np.bool_)
    far = distance > _INCIDENT_HEIGHT * spread
    for column in np.flatnonzero(far.sum(axis=0) >= _SHORTEST_INCIDENT):
        runs, _ = ndimage.label(distance[:, column] > _INCIDENT_EDGE * spread[column])
        large = np.flatnonzero(np.bincount(runs[far[:, column]]) >= _SHORTEST_INCIDENT)
        if len(large) <= _MOST_INCIDENTS and runs[-1] not in large:
            found[:, column] = ndimage.maximum_filter1d(np.isin(runs, large), 1 + 2 * _FLANK)
    return found


def level_offsets(series: Floats) -> Floats:
    """What to subtract from (steps, series) values to bring earlier levels to the latest one."""
    offsets = np.zeros_like(series)
    if len(series) < 3 * _SHORTEST_LEVEL:
        return offsets
    series, open_columns = robust.without_outliers(series), np.arange(series.shape[1])
    for _ in range(_MOST_SHIFTS):
        found = _clearest_shift(series[:, open_columns] - offsets[:, open_columns])
        offsets[:, open_columns] += found
        open_columns = open_columns[found.any(axis=0)]
    return offsets


def _clearest_shift(series: Floats) -> Floats:
    steps, present = np.arange(len(series))[:, None], ~np.isnan(series)
    before = np.cumsum(present, axis=0)
    after = before[-1] - before
    balance = np.maximum(before * after, 1) / np.maximum(before[-1], 1)
    difference = np.cumsum(np.nan_to_num(series - robust.mean(series)), axis=0) / balance
    contrast = (
        np.abs(difference) * np.sqrt(balance) * (np.minimum(before, after) >= _SHORTEST_LEVEL)
    )
    split = contrast.argmax(axis=0)
    offsets = np.take_along_axis(difference, split[None], 0) * (steps <= split)
    rest = series - offsets
    noise = robust.deviation(rest) * np.sqrt(robust.long_run_factor(rest, 0.9999))
    return np.asarray(offsets * (contrast.max(axis=0) > _SIGNIFICANCE * noise))
