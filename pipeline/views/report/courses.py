"""Every signal's course over a whole run, so that the page can show whether a change lasted."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.text import printable
from ockg.pipeline.views.report.bins import Bins
from ockg.pipeline.views.report.signals import Extremes, rounded

_BINS = 2_048
_FEWEST_BINS = 64
_CELLS = 1_000_000
_MOST_DRAWN = 100


class Courses:
    """A long run keeps the lowest and highest readings of each stretch."""

    def __init__(self) -> None:
        self._bins: Bins[Extremes] | None = None
        self._features: tuple[str, ...] = ()

    def add(self, step: int, snapshot: Snapshot) -> None:
        if self._bins is None:
            capacity = max(_FEWEST_BINS, min(_BINS, _CELLS // snapshot.values.size))
            self._bins = Bins(capacity, Extremes.merged)
            self._features = snapshot.features or tuple(map(str, range(snapshot.values.shape[1])))
        self._bins.add(Extremes.of(step, snapshot))

    def to_json(
        self, wanted: Iterable[tuple[str, str]], index: Mapping[str, int]
    ) -> dict[str, Any] | None:
        """`wanted` are nodes with a feature of theirs. Only the first so many are given."""
        if self._bins is None:
            return None
        bins, series = self._bins.items, []
        for node, feature in list(dict.fromkeys(wanted))[:_MOST_DRAWN]:
            cell = index[node], self._features.index(feature)
            low, high = rounded(np.array([(each.low[cell], each.high[cell]) for each in bins]).T)
            series.append(
                {"node": cell[0], "feature": printable(feature), "low": low.tolist()}
                | ({"high": high.tolist()} if self._bins.width > 1 else {})
            )
        return {
            "width": self._bins.width,
            "step": [each.position for each in bins],
            "ts": [each.ts for each in bins],
            "series": series,
        }
