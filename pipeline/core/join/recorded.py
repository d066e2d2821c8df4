"""The join of readings that are already in time order, as a recording's are."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.core.join.values import Readings, Snapshot

_VALUES_A_BLOCK = 1 << 16


def join_sorted(
    batches: Iterable[Readings], n_nodes: int, interval: int, features: tuple[str, ...] = ()
) -> Iterator[Snapshot]:
    """One snapshot for each slot that has a reading.

    As on Kafka, slots are counted from the epoch and a node's first reading in a slot is the one
    that counts. A row of blanks is how a table says "no reading", so it keeps no other out.
    """
    current: Snapshot | None = None
    for batch in batches:
        for slot, values in _slots(batch, n_nodes, interval):
            if current and current.ts >= slot * interval:
                if current.ts > slot * interval:
                    raise _unsorted()
                free = np.isnan(current.values).all(axis=1)
                current.values[free] = values[free]
                continue
            if current:
                yield current
            current = Snapshot(slot * interval, values.copy(), tuple(features))
    if current:
        yield current


def _slots(
    batch: Readings, n_nodes: int, interval: int
) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each slot of one batch, with its (nodes, features) values."""
    if not len(batch.ts):
        return
    slots, width = batch.ts // interval, batch.values.shape[1]
    steps = np.diff(slots)
    if (steps < 0).any():
        raise _unsorted()
    distinct = slots[np.flatnonzero(np.r_[1, steps])].tolist()
    cells, values = np.r_[0, np.cumsum(steps > 0)] * n_nodes + batch.node, batch.values
    if (np.diff(cells) <= 0).any():
        filled = np.flatnonzero(~np.isnan(values).all(axis=1))
        cells, first = np.unique(cells[filled], return_index=True)
        values = values[filled[first]]
    size = max(_VALUES_A_BLOCK // (n_nodes * width), 1)
    for start in range(0, len(distinct), size):
        block_slots = distinct[start : start + size]
        low, high = np.searchsorted(cells, [start * n_nodes, (start + size) * n_nodes])
        block = np.full((len(block_slots) * n_nodes, width), np.nan)
        block[cells[low:high] - start * n_nodes] = values[low:high]
        yield from zip(block_slots, block.reshape(-1, n_nodes, width), strict=True)


def _unsorted() -> ValueError:
    return ValueError("join_sorted needs its readings in time order")
