"""The interval that readings lie on, found from their times."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.core.join.values import Readings

DAY = 86_400 * SECOND
_ROUND = np.array(
    [n * 10**power for power in range(5) for n in (10, 20, 25, 40, 50)]
    + [n * SECOND for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 45, 90)]
    + [n * 60 * SECOND for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 45, 90)]
    + [n * 3600 * SECOND for n in (1, 2, 3, 4, 6, 8, 12, 24, 48, 168)]
)
_SAMPLE_READINGS = 200_000
_SAMPLE_PER_NODE = 30


def find_interval(batches: Iterable[Readings], nodes: int) -> tuple[int, int]:
    """The usual time between a signal's readings, and the interval for it. 0 if none has two.

    The readings come in time order.
    """
    size = max(_SAMPLE_READINGS, _SAMPLE_PER_NODE * nodes)
    ts = series = np.empty(0, np.int64)
    for batch in batches:
        # A node's features may each come at a time of their own.
        own = batch.node + nodes * np.isnan(batch.values).argmin(axis=1)
        ts, series = np.r_[ts, batch.ts], np.r_[series, own]
        if len(ts) > size:
            # Cut between two times, so that the file's order of nodes plays no part.
            ts, series = ts[ts <= ts[size]], series[ts <= ts[size]]
            break
    if (usual := _spacing(ts, series)) < 1.5 * DAY:
        return usual, usual
    # Weekly and monthly readings go on a daily grid, where they keep their own dates.
    days = np.unique(ts // DAY)
    report_together = len(days) <= 1.5 * ((days[-1] - days[0]) * DAY / usual + 1)
    return usual, DAY if report_together else usual


def _spacing(ts: NDArray[np.int64], series: NDArray[np.int64]) -> int:
    order = np.argsort(series, kind="stable")
    gaps = np.diff(ts[order])[np.diff(series[order]) == 0]
    if not len(gaps := gaps[gaps > 0]):
        return 0
    sizes, counts = np.unique(gaps, return_counts=True)
    shortest = int(sizes[np.argmax(counts >= len(gaps) / 10)])
    on_grid = (gaps % shortest == 0).mean() > 0.95
    if on_grid and (gaps == shortest).mean() >= 0.1:
        return shortest
    # The times jitter. Gaps that skip slots are left out, and the errors of the rest cancel.
    typical = np.quantile(gaps, 0.3)
    for _ in range(3):
        single = gaps[(gaps >= 0.4 * typical) & (gaps <= 1.6 * typical)]
        typical = single.mean() if len(single) else typical
    tolerance = 0.03 * typical + (2 * single.std() / np.sqrt(len(single)) if len(single) else 0)
    nearest = int(_ROUND[np.abs(_ROUND - typical).argmin()])
    if abs(nearest - typical) <= tolerance:
        return nearest
    unit = int(10 ** max(0, np.floor(np.log10(typical)) - 1))
    return max(1, round(typical / unit) * unit)
