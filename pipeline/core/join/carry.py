"""The rules that reach from one slot into later ones: counters, and holding."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.core.join.sources import NEVER
from ockg.pipeline.core.join.values import Gathered
from ockg.topics.readings import MAX_MAGNITUDE

_Floats = NDArray[np.float64]


class _Latest:
    """A value for each node and feature, and when it came."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.values, self.at = np.full(shape, np.nan), np.full(shape, NEVER)

    def arrays(self) -> list[NDArray[np.int64]]:
        return [self.values.view(np.int64), self.at]


class Carry:
    """Give it each slot in order. `methods` has each feature's aggregate, or "counter"."""

    def __init__(self, n_nodes: int, methods: Sequence[str], grid: Grid, hold: int) -> None:
        self.methods = methods
        self._shape = n_nodes, len(methods)
        self.reach = hold // grid.interval
        """How many slots a value is held for."""
        kinds = np.array(methods)
        self._counters = np.flatnonzero(kinds == "counter")
        self._counts = np.flatnonzero(kinds == "count")
        self._levels = ~np.isin(kinds, ("counter", "count", "sum"))
        self._changes = bool(self.reach) or not self._levels.all()
        self._totals = _Latest((n_nodes, len(self._counters)))
        self._held = _Latest((n_nodes, len(methods) if self.reach else 0))

    @property
    def remembers(self) -> bool:
        return bool(self.reach or len(self._counters))

    @property
    def holds_until(self) -> int:
        """The last slot that has a held value, and so a snapshot even if no node reports it."""
        newest = int(self._held.at.max()) if self.reach else NEVER
        return newest if newest == NEVER else newest + self.reach

    def finish(self, slot: int, gathered: Gathered | None) -> _Floats:
        """The snapshot's values. `gathered` is None for a slot that no node reported."""
        if gathered and not self._changes:
            return gathered.values
        values = gathered.values.copy() if gathered else np.full(self._shape, np.nan)
        if gathered and len(self._counters):
            values[:, self._counters] = self._rates(gathered)
        values.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE, out=values)
        if self.reach:
            self._keep(slot, values, slice(None))
            np.copyto(values, self._held.values, where=slot - self._held.at <= self.reach)
        if len(self._counts):
            sent = gathered.values[:, self._counts] if gathered else np.nan
            values[:, self._counts] = np.nan_to_num(sent)
        return values

    def late(self, slot: int, node: int, values: _Floats) -> None:
        """A change that missed its slot may not be sent again, so it is held all the same."""
        if self.reach:
            self._keep(slot, np.where(self._levels, values, np.nan), node)

    def state(self) -> NDArray[np.int64]:
        """A row for each node."""
        return np.hstack([*self._totals.arrays(), *self._held.arrays()]).astype("<i8")

    def restore(self, nodes: int | slice, state: NDArray[np.int64]) -> None:
        """Of the same methods and grid. `hold` may have been set or unset since."""
        for array in (*self._totals.arrays(), *self._held.arrays()):
            if state.size and array.size:
                array[nodes], state = np.split(state, [array.shape[1]], axis=-1)

    def _keep(self, slot: int, values: _Floats, nodes: int | slice) -> None:
        news = ~np.isnan(values) & (self._held.at[nodes] < slot)
        np.copyto(self._held.values[nodes], values, where=news)
        np.copyto(self._held.at[nodes], slot, where=news)

    def _rates(self, gathered: Gathered) -> _Floats:
        assert gathered.times is not None
        totals, times = gathered.values[:, self._counters], gathered.times[:, self._counters]
        peaks = totals if gathered.peaks is None else gathered.peaks[:, self._counters]
        before, elapsed = self._totals.values, np.maximum(times - self._totals.at, 1) / 1e6
        # A fall, before the slot's peak or after it, is a restart from 0.
        growth = np.where(peaks < before, peaks, peaks - before) + np.where(
            totals < peaks, totals, 0
        )
        given = ~np.isnan(totals)
        np.copyto(self._totals.values, totals, where=given)
        np.copyto(self._totals.at, times, where=given)
        rates: _Floats = growth / elapsed
        return rates
