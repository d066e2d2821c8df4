"""Readings parked in a temporary file, to come back in time order with flat memory."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ockg.pipeline.core.join.values import Readings
from ockg.pipeline.errors import OckgError
from ockg.pipeline.files.recordings.block import Ints

_STRIDE = 128
BATCH_NUMBERS = 1 << 18


@dataclass(frozen=True)
class _Run:
    """Readings in time order, stored as rows of time, node and values."""

    offset: int
    rows: int
    features: tuple[int, ...]
    marks: Ints
    """the time of every `_STRIDE`-th row"""
    last: int


class Spool:
    """An external merge sort. Readings of equal time keep the order in which they were added."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="ockg-")  # noqa: SIM115
        self._runs: list[_Run] = []
        self._size = 0

    def __bool__(self) -> bool:
        return bool(self._runs)

    def close(self) -> None:
        self._file.close()

    def add(self, readings: Readings, features: Sequence[int]) -> None:
        """`features` numbers the columns of the values."""
        ts = readings.ts
        if not len(ts):
            return
        rows = np.empty((len(ts), 2 + len(features)), np.int64)
        rows[:, 0], rows[:, 1] = ts, readings.node
        rows[:, 2:].view(np.float64)[:] = readings.values
        if (ts[1:] < ts[:-1]).any():
            rows = rows[np.argsort(ts, kind="stable")]
        try:
            self._file.seek(self._size)
            self._file.write(rows.data)
            self._file.flush()
        except OSError as error:
            raise OckgError(
                f"Cannot keep the readings in {tempfile.gettempdir()}: {error.strerror}. "
                "Point TMPDIR at a folder with more room."
            ) from None
        marks = rows[::_STRIDE, 0].copy()
        self._runs.append(_Run(self._size, len(ts), tuple(features), marks, int(rows[-1, 0])))
        self._size += rows.nbytes

    def batches(self, columns: Mapping[int, int]) -> Iterator[Readings]:
        """`columns` says where each numbered feature goes. No time is split between batches."""
        marks = np.sort(np.concatenate([run.marks for run in self._runs]))
        firsts = np.array([run.marks[0] for run in self._runs])
        lasts = np.array([run.last for run in self._runs])
        step = max(1, BATCH_NUMBERS // (2 + len(columns)) // _STRIDE)
        cuts = [*np.unique(marks[::step]).tolist(), int(lasts.max()) + 1]
        for start, end in pairwise(cuts):
            runs = [self._runs[i] for i in np.flatnonzero((firsts < end) & (lasts >= start))]
            parts = [self._between(run, start, end) for run in runs]
            ts, node = (np.concatenate([rows[:, i] for rows in parts]) for i in (0, 1))
            values = np.full((len(ts), len(columns)), np.nan)
            at = 0
            for run, rows in zip(runs, parts, strict=True):
                for i, feature in enumerate(run.features):
                    if feature in columns:
                        values[at : at + len(rows), columns[feature]] = rows[:, 2 + i].view(float)
                at += len(rows)
            if (ts[1:] < ts[:-1]).any():
                order = np.argsort(ts, kind="stable")
                ts, node, values = ts[order], node[order], values[order]
            yield Readings(ts, node, values)

    def _between(self, run: _Run, start: int, end: int) -> Ints:
        low, high = np.searchsorted(run.marks, [start, end]).tolist()
        low, high = max(0, low - 1) * _STRIDE, min(run.rows, high * _STRIDE)
        width = 2 + len(run.features)
        self._file.seek(run.offset + 8 * width * low)
        rows = np.frombuffer(self._file.read(8 * width * (high - low)), np.int64).reshape(-1, width)
        low, high = np.searchsorted(rows[:, 0], [start, end]).tolist()
        return rows[low:high]
