"""Checking what a user passes as readings."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ockg.detector.errors import DetectorError
from ockg.detector.numerics.arrays import Floats

# Larger readings count as this large, so that their squares stay finite.
_LARGEST = 1e100


def as_numbers(what: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise DetectorError(f"{what} must be an array of numbers: {error}.") from error


def checked_snapshot(x: ArrayLike, nodes: Sequence[Hashable], features: int | None) -> Floats:
    """As a (nodes, features) array. `features` is None until the first snapshot has fixed it."""
    given = as_numbers("a snapshot", x)
    snapshot = given[:, None] if given.ndim == 1 else given
    if snapshot.ndim != 2 or snapshot.shape != (len(nodes), features or snapshot.shape[1] or 1):
        wanted = f"{features}), like the first" if features else "features), one row a node"
        raise DetectorError(
            f"a snapshot must have shape ({len(nodes)}, {wanted}: got {given.shape}."
        )
    if np.count_nonzero(np.abs(snapshot) > _LARGEST):
        if len(infinite := np.argwhere(np.isinf(snapshot))):
            node = nodes[infinite[0, 0]]
            raise DetectorError(f"node {node!r} has an infinite value. Use NaN for a missing one.")
        return np.clip(snapshot, -_LARGEST, _LARGEST)
    return snapshot
