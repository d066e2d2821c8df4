"""Readings that share a time and a node, as those of files that overlap do."""

from collections import Counter

import numpy as np

from ockg.pipeline.core.join import Readings

REPEAT, CONFLICT = "gives a feature again", "gives it another value"


def merged(batch: Readings, repeats: Counter[str]) -> Readings:
    """One reading for each time and node, with each feature's first value. Counts the others."""
    moment = np.cumsum(np.diff(batch.ts, prepend=batch.ts[0]) != 0)
    key = moment * (batch.node.max() + 1) + batch.node
    if (key[1:] > key[:-1]).all():
        return batch
    order = np.argsort(key, kind="stable")
    is_new, values = np.diff(key[order], prepend=-1) != 0, batch.values[order]
    starts, group = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    if not is_new.all():
        rows, given = np.arange(len(values))[:, None], ~np.isnan(values)
        first = np.minimum.reduceat(np.where(given, rows, len(values)), starts)
        kept = np.take_along_axis(np.r_[values, values[:1] * np.nan], first, axis=0)
        again = given & (rows > first[group])
        repeats[REPEAT] += int(again.any(axis=1).sum())
        repeats[CONFLICT] += int((again & (values != kept[group])).any(axis=1).sum())
        values = kept
    return Readings(batch.ts[order[starts]], batch.node[order[starts]], values)
