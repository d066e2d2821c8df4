"""Global and node scores over time, downsampled so that every peak survives."""

import base64
import math
from bisect import bisect_left, bisect_right
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.views.report.bins import Bins

_POINTS = 16_384
_COLUMNS = 2_048
_FEWEST_COLUMNS = 128
_CELLS = 2_000_000
_SHADES = 255


class _Point(NamedTuple):
    # The score comes first, so that max() of two points is the higher one.
    score: float
    threshold: float
    step: int
    ts: int


class _Column(NamedTuple):
    step: int
    ts: int
    last_ts: int
    peaks: NDArray[np.float32]


def _merge_columns(first: _Column, second: _Column) -> _Column:
    return _Column(first.step, first.ts, second.last_ts, np.fmax(first.peaks, second.peaks))


class Timeline:
    """With `keep`, only about that many of the newest snapshots stay."""

    def __init__(self, n_nodes: int, keep: int | None = None) -> None:
        columns = max(_FEWEST_COLUMNS, min(_COLUMNS, _CELLS // n_nodes))
        self._points = Bins[_Point](_POINTS, max, keep)
        self._columns = Bins(columns, _merge_columns, keep)
        self.latest: _Point | None = None
        self._interval: int | None = None

    def add(
        self, step: int, ts: int, score: float, threshold: float, nodes: NDArray[np.floating]
    ) -> None:
        """`nodes` is (nodes,), NaN where there is no score. A time seen before is ignored."""
        if not (math.isfinite(score) and math.isfinite(threshold)):
            return
        if self.latest is not None:
            gap = ts - self.latest.ts
            if gap <= 0:
                return
            self._interval = min(gap, self._interval or gap)
        self.latest = _Point(score, threshold, step, ts)
        self._points.add(self.latest)
        self._columns.add(_Column(step, ts, ts, nodes.astype(np.float32)))

    def peak(self, start: int, end: int) -> float | None:
        """The highest score from one instant to another, or None if that time is not held."""
        points, ts = self._points.items, attrgetter("ts")
        if not points or start < self._columns.items[0].ts:
            return None
        # The bin that holds `end` may have its peak a little later.
        stop = bisect_right(points, end, key=ts) + (self._points.width > 1)
        between = points[bisect_left(points, start, key=ts) : stop]
        return max(between).score if between else None

    def to_json(self) -> dict[str, Any] | None:
        if self.latest is None:
            return None
        score, threshold, step, ts = zip(*self._points.items, strict=True)
        columns = self._columns.items
        return {
            "interval": self._interval or 1,
            "latest": self.latest._asdict(),
            "points": {
                "width": self._points.width,
                "step": step,
                "ts": ts,
                "score": np.array(score, np.float32),
                "threshold": np.array(threshold, np.float32),
            },
            "columns": {
                "width": self._columns.width,
                "step": [column.step for column in columns],
                "ts": [column.ts for column in columns],
                "last_ts": [column.last_ts for column in columns],
                **_shade(np.stack([column.peaks for column in columns])),
            },
        }


def _shade(peaks: NDArray[np.float32]) -> dict[str, Any]:
    """Pack (columns, nodes) scores into a byte each: an index into `levels`, 0 for no score.

    `calm` and `hot` are the ends of the colour scale. They come from the bulk of the scores,
    so that noise stays pale and one huge change does not wash out the others.
    """
    known = np.isfinite(peaks)
    scores = np.where(known, peaks, 0).clip(min=0)
    highest = float(scores.max()) or 1.0
    sample = scores[known] if known.any() else scores
    calm, busy = np.quantile(sample, [0.5, 0.8]).tolist()
    hot = calm + 16 * (busy - calm) if busy > calm else max(highest, 2 * calm)
    unit = hot / 10
    notch = np.log1p(highest / unit) / (_SHADES - 1)
    shades = np.where(known, 1 + np.rint(np.log1p(scores / unit) / notch), 0).astype(np.uint8)
    return {
        "shades": base64.b64encode(shades.tobytes()).decode(),
        "levels": [None, *(unit * np.expm1(notch * np.arange(_SHADES))).tolist()],
        "calm": calm,
        "hot": hot,
    }
