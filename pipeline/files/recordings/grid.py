"""The grid that a recording's times lie on."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.core.join.values import Readings

SECOND = 1_000_000
DAY = 86_400 * SECOND
_ROUND = np.array(
    [n * 10**power for power in range(5) for n in (10, 20, 25, 40, 50)]
    + [n * SECOND for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 45, 90)]
    + [n * 60 * SECOND for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 45, 90)]
    + [n * 3600 * SECOND for n in (1, 2, 3, 4, 6, 8, 12, 24, 48, 168)]
)
_PHASES = 96


def spacing(ts: NDArray[np.int64], node: NDArray[np.int64]) -> int | None:
    """The usual time between a node's readings, which come in time order. None if none has two."""
    order = np.argsort(node, kind="stable")
    gaps = np.diff(ts[order])[np.diff(node[order]) == 0]
    if not len(gaps):
        return None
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


def interval_for(usual: int, ts: NDArray[np.int64]) -> int:
    """Weekly and monthly readings go on a daily grid, where they keep their own dates."""
    if usual < 1.5 * DAY:
        return usual
    days = np.unique(ts // DAY)
    report_together = len(days) <= 1.5 * ((days[-1] - days[0]) * DAY / usual + 1)
    return DAY if report_together else usual


def early_margin(batches: Iterable[Readings], interval: int) -> int:
    """How early readings come for their slot, where they cluster on both sides of its start."""
    counts = np.zeros(_PHASES, np.int64)
    for batch in batches:
        phases = (batch.ts % interval / interval * _PHASES).astype(np.int64)
        counts += np.bincount(phases, minlength=_PHASES)
    busy = np.flatnonzero(counts > counts.max() // 1000)
    quiet = np.diff(busy, append=busy[0] + _PHASES)
    widest = len(quiet) - 1 - int(quiet[::-1].argmax())
    if widest == len(quiet) - 1 or quiet[widest] < _PHASES // 8:
        return 0
    middle = (int(busy[widest]) + 1 + int(busy[widest + 1])) / 2
    return round(interval * (1 - middle / _PHASES))


def moved_up(ts: NDArray[np.int64], interval: int, margin: int) -> NDArray[np.int64]:
    """Times within `margin` before a slot's start, moved to that start."""
    return np.maximum(ts, (ts + margin) // interval * interval) if margin else ts
