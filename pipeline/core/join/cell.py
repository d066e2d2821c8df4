"""One node's readings in one slot, boiled down as they come.

Sums are exact until they are read, so a result does not depend on the order of the readings, or on
how they were divided among partitions and batches.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import compress
from operator import eq

import numpy as np

from ockg.pipeline.core.join.values import Gathered

_Kept = tuple[list[int], list[float]]
"""The few times and values that stand for all of a feature's."""

_NO_TIME = -(2**62)


def _first(times: list[int], values: list[float]) -> _Kept:
    at = times.index(min(times))
    return [times[at]], [values[at]]


def _last(times: list[int], values: list[float]) -> _Kept:
    at = -1 - times[::-1].index(max(times))
    return [times[at]], [values[at]]


def _last_and_peak(times: list[int], values: list[float]) -> _Kept:
    (time,), (value,) = _last(times, values)
    return [time, _NO_TIME], [value, max(values)]


def _exact_sum(times: list[int], values: list[float]) -> _Kept:
    """The rounded sum, then what each rounding left over."""
    terms = []
    while term := math.fsum(values):
        terms.append(term)
        values.append(-term)
    return [], terms or [0.0]


_KEEP: dict[str, Callable[[list[int], list[float]], _Kept]] = {
    "first": _first,
    "last": _last,
    "counter": _last_and_peak,
    "mean": _exact_sum,
    "sum": _exact_sum,
    "min": lambda _, values: ([], [min(values)]),
    "max": lambda _, values: ([], [max(values)]),
    "count": lambda _, values: ([], []),
}


class Cell:
    __slots__ = ("_counts", "_kept", "_methods")

    def __init__(self, methods: Sequence[str]) -> None:
        self._methods = methods
        self._counts = [0] * len(methods)
        self._kept: list[_Kept] = [([], [])] * len(methods)

    def add(self, times: list[int], columns: Iterable[list[float]]) -> None:
        """`columns` has each feature's values at those times, NaN where it has none."""
        for feature, values in enumerate(columns):
            own = times
            if math.isnan(sum(values)):
                given = list(map(eq, values, values))
                own, values = list(compress(times, given)), list(compress(values, given))
            self._take(feature, len(values), own, values)

    def merge(self, other: "Cell") -> None:
        for feature, (count, kept) in enumerate(zip(other._counts, other._kept, strict=True)):
            self._take(feature, count, *kept)

    def write(self, node: int, gathered: Gathered) -> None:
        for feature, method in enumerate(self._methods):
            if not (count := self._counts[feature]):
                continue
            times, values = self._kept[feature]
            if method == "counter":
                assert gathered.times is not None
                assert gathered.peaks is not None
                gathered.times[node, feature], gathered.peaks[node, feature] = times[0], values[1]
            if method == "mean":
                gathered.values[node, feature] = _quotient(values, count)
            else:
                gathered.values[node, feature] = count if method == "count" else values[0]

    def _take(self, feature: int, count: int, times: list[int], values: list[float]) -> None:
        if count:
            old_times, old_values = self._kept[feature]
            keep = _KEEP[self._methods[feature]]
            self._kept[feature] = keep(old_times + times, old_values + values)
            self._counts[feature] += count


def gather(cells: Mapping[int, Cell], n_nodes: int, methods: Sequence[str]) -> Gathered:
    """`cells` goes by node."""
    values = np.full((n_nodes, len(methods)), np.nan)
    gathered = Gathered(values)
    if "counter" in methods:
        gathered = Gathered(values, np.zeros(values.shape, np.int64), values.copy())
    for node, cell in cells.items():
        cell.write(node, gathered)
    return gathered


def _quotient(terms: list[float], count: int) -> float:
    """Rounded only once, so that the mean of a steady signal does not flicker with the count."""
    ratios = [term.as_integer_ratio() for term in terms]
    scale = max(denominator for _, denominator in ratios)
    return sum(top * (scale // bottom) for top, bottom in ratios) / (scale * count)
