"""Checking what a user passes as readings."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ockg.detector.errors import DetectorError
from ockg.detector.numerics.arrays import Floats

Readings = ArrayLike | Mapping[Any, ArrayLike | None]

# Larger readings count as this large, so that their squares stay finite.
_LARGEST = 1e100


def as_numbers(what: str, values: object) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise DetectorError(f"{what} must be an array of numbers: {error}.") from error


class SnapshotReader:
    """Puts readings in the order of the graph's nodes."""

    def __init__(self, nodes: Sequence[Hashable]) -> None:
        self._nodes = nodes
        # A file's header holds "7" for the node 7.
        self._rows: dict[Hashable, int] = {str(node): row for row, node in enumerate(nodes)}
        self._rows |= {node: row for row, node in enumerate(nodes)}

    def read(self, x: Readings, features: int | None) -> Floats:
        """As a (nodes, features) array. `features` is None until the first snapshot fixes it."""
        nodes = self._nodes
        given = as_numbers(
            "a snapshot", x if type(x) is np.ndarray else self._in_order(x, features)
        )
        snapshot = given[:, None] if given.ndim == 1 else given
        if snapshot.ndim != 2 or snapshot.shape != (len(nodes), features or snapshot.shape[1] or 1):
            wanted = f"{features}), like the first" if features else "features), one row a node"
            raise DetectorError(
                f"a snapshot must have shape ({len(nodes)}, {wanted}: got {given.shape}."
            )
        if np.count_nonzero(np.abs(snapshot) > _LARGEST):
            if len(infinite := np.argwhere(np.isinf(snapshot))):
                node = nodes[infinite[0, 0]]
                raise DetectorError(
                    f"node {node!r} has an infinite value. Use NaN for a missing one."
                )
            return np.clip(snapshot, -_LARGEST, _LARGEST)
        return snapshot

    def _in_order(self, x: Any, features: int | None) -> object:
        if isinstance(x, Mapping):
            return self._by_label(list(x), list(x.values()), features)
        if not (hasattr(x, "to_numpy") and hasattr(x, "index")):
            return x
        labels, values = list(x.index), x.to_numpy(na_value=np.nan)
        rows = [self._rows.get(label) for label in labels]
        agree = all(row in (None, place) for place, row in enumerate(rows))
        # pandas numbers the rows that have no labels, and some numbers may happen to be nodes.
        unlabelled = None in rows and labels == list(range(len(labels)))
        if unlabelled or (agree and len(labels) == len(self._nodes)):
            return values
        return self._by_label(labels, values, features)

    def _by_label(self, labels: list[Hashable], values: Any, features: int | None) -> Floats:
        """A node that is left out, or has None, is missing."""
        readings: dict[int, Floats] = {}
        for label, value in zip(labels, values, strict=True):
            if (row := self._rows.get(label)) is None:
                raise DetectorError(f"the snapshot names {label!r}, which is no node of the graph.")
            if row in readings:
                raise DetectorError(f"the snapshot names node {label!r} twice.")
            if value is not None:
                readings[row] = np.atleast_1d(as_numbers(f"the reading of node {label!r}", value))
        if not (features := features or max(map(len, readings.values()), default=0)):
            raise DetectorError("the first snapshot needs a reading, to fix the features.")
        snapshot = np.full((len(self._nodes), features), np.nan)
        for row, reading in readings.items():
            if reading.shape != (features,) and not np.isnan(reading).all():
                raise DetectorError(
                    f"node {self._nodes[row]!r} has a reading of shape {reading.shape}, and the "
                    f"others have {features} features."
                )
            snapshot[row] = reading if reading.shape == (features,) else np.nan
        return snapshot
