"""The join of readings that are already in time order, as a recording's are."""

from collections.abc import Iterable, Iterator

import numpy as np

from ockg.pipeline.join.values import Readings, Snapshot


def join_sorted(
    batches: Iterable[Readings], n_nodes: int, interval: int, features: tuple[str, ...] = ()
) -> Iterator[Snapshot]:
    """One snapshot for each slot that has a reading.

    As on Kafka, slots are counted from the epoch and a node's first reading in a slot is the one
    that counts. A row of blanks is how a table says "no reading", so it keeps no other out.
    """
    current: Snapshot | None = None
    for batch in batches:
        if not len(batch.ts):
            continue
        slots = batch.ts // interval
        steps = np.diff(slots)
        if (steps < 0).any() or (current and slots[0] * interval < current.ts):
            raise ValueError("join_sorted needs its readings in time order")
        starts = slots[np.flatnonzero(np.r_[1, steps])]
        rank = np.r_[0, np.cumsum(steps > 0)]
        filled = np.flatnonzero(~np.isnan(batch.values).all(axis=1))
        _, first = np.unique(rank[filled] * n_nodes + batch.node[filled], return_index=True)
        kept = filled[first]
        nodes, values = batch.node[kept], batch.values[kept]
        bounds = np.searchsorted(rank[kept], np.arange(len(starts) + 1)).tolist()
        for slot, low, high in zip(starts.tolist(), bounds, bounds[1:], strict=False):
            rows, entering = nodes[low:high], values[low:high]
            if current and current.ts == slot * interval:
                free = np.isnan(current.values[rows]).all(axis=1)
                rows, entering = rows[free], entering[free]
            else:
                if current:
                    yield current
                blank = np.full((n_nodes, values.shape[1]), np.nan)
                current = Snapshot(slot * interval, blank, tuple(features))
            current.values[rows] = entering
    if current:
        yield current
