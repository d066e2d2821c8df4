"""Every signal's course over a whole run, so that the page can show whether a change lasted."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.text import printable
from ockg.pipeline.views.report.bins import Bins
from ockg.pipeline.views.report.signals import Extremes, rounded

_BINS = 2_048
_FEWEST_BINS = 64
_CELLS = 1_000_000
MOST_DRAWN = 100


class Shift(NamedTuple):
    node: str
    feature: str
    is_up: bool


class Courses:
    """A long run keeps the lowest and highest readings of each stretch."""

    def __init__(self) -> None:
        self._bins: Bins[Extremes] | None = None
        self.features: tuple[str, ...] = ()

    def add(self, step: int, snapshot: Snapshot) -> None:
        if self._bins is None:
            capacity = max(_FEWEST_BINS, min(_BINS, _CELLS // snapshot.values.size))
            self._bins = Bins(capacity, Extremes.merged)
            self.features = snapshot.features or tuple(map(str, range(snapshot.values.shape[1])))
        self._bins.add(Extremes.of(step, snapshot))

    def largest_shift(
        self, nodes: Sequence[str], index: Mapping[str, int], before: range, after: range
    ) -> Shift | None:
        """The signal whose level differs most between two stretches of steps, if any clearly does.

        That is by more than its interquartile range in the first.
        """
        nodes = [node for node in nodes if node in index]
        if self._bins is None or not nodes:
            return None
        rows, last = [index[node] for node in nodes], self._bins.width - 1
        old, new = (
            [
                (each.low[rows] + each.high[rows]) / 2
                for each in self._bins.items
                if each.position in steps and each.position + last in steps
            ]
            for steps in (before, after)
        )
        if not old or not new:
            return None
        # A signal may have been constant.
        with np.errstate(all="ignore"):
            lower, level, upper = _quartiles(np.array(old))
            shift = np.nan_to_num((_quartiles(np.array(new))[1] - level) / (upper - lower))
        row, column = np.unravel_index(np.abs(shift).argmax(), shift.shape)
        size = float(shift[row, column])
        return Shift(nodes[row], self.features[column], size > 0) if abs(size) > 1 else None

    def to_json(
        self, wanted: Iterable[tuple[str, str]], index: Mapping[str, int]
    ) -> dict[str, Any] | None:
        """`wanted` are nodes with a feature of theirs. Only the first so many are given."""
        if self._bins is None:
            return None
        bins, series = self._bins.items, []
        for node, feature in list(dict.fromkeys(wanted))[:MOST_DRAWN]:
            cell = index[node], self.features.index(feature)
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


def _quartiles(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Along the first axis, of what is not missing. `np.nanquantile` loops in Python."""
    last = np.maximum(np.sum(~np.isnan(values), axis=0) - 1, 0)
    places = np.multiply.outer([0.25, 0.5, 0.75], last).round().astype(np.intp)
    return np.take_along_axis(np.sort(values, axis=0), places, axis=0)
