"""Readings that share a time and a node, as those of files that overlap do."""

from collections.abc import Iterator

import numpy as np

from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.core.join import Readings
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import counted, listed


class Repeats:
    """Counts `all` readings that give a feature again, and the `conflicts` with another value."""

    all = conflicts = 0

    def merged(self, batch: Readings) -> Readings:
        """One reading for each time and node, with each feature's first value."""
        moment = np.cumsum(np.diff(batch.ts, prepend=batch.ts[0]) != 0)
        key = moment * (batch.node.max() + 1) + batch.node
        if (key[1:] > key[:-1]).all():
            return batch
        order = np.argsort(key, kind="stable")
        is_new, values = np.diff(key[order], prepend=-1) != 0, batch.values[order]
        starts, group = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        rows, given = np.arange(len(values))[:, None], ~np.isnan(values)
        first = np.minimum.reduceat(np.where(given, rows, len(values)), starts)
        kept = np.take_along_axis(np.r_[values, values[:1] * np.nan], first, axis=0)
        again = given & (rows > first[group])
        self.all += int(again.any(axis=1).sum())
        self.conflicts += int((again & (values != kept[group])).any(axis=1).sum())
        return Readings(batch.ts[order[starts]], batch.node[order[starts]], kept)

    def doubts(self, readings: int, suspects: list[str], options: ReadingOptions) -> Iterator[str]:
        """`suspects` are columns that were not read, and may name the features."""
        if self.all and {"sum", "count"} & {*options.aggregate.values()}:
            yield f"{counted(self.all, 'reading')} with an earlier one's time and node counted too."
        column = f"the column {listed(suspects[:1])}" if suspects else "a column"
        doubt = f"If {column} names each row's feature, pass --feature-column."
        if self.conflicts * 10 > readings and not options.aggregate:
            doubt = (
                f"{counted(self.conflicts, 'reading')} repeat a time and node with other values. "
                f"{doubt} If they belong to different nodes, pass --node-column or "
                "--node-per-file. If the times are too coarse, pass --no-time or --aggregate."
            )
            if self.conflicts * 3 > readings and not options.interval:
                raise InputError(doubt)
            yield doubt
        elif suspects:
            yield doubt
