"""Changes inside the warm-up, which would otherwise pass for a wide spread or a long memory."""

import numpy as np

from ockg.detector import robust
from ockg.detector.arrays import Floats

_MOST_SHIFTS = 3
_SIGNIFICANCE = 7.0
_SHORTEST_LEVEL = 8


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
    memory = np.clip(robust.lag_correlation(rest), 0, 0.9999)
    noise = robust.deviation(rest) * np.sqrt((1 + memory) / (1 - memory))
    return np.asarray(offsets * (contrast.max(axis=0) > _SIGNIFICANCE * noise))
