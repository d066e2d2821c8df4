"""What goes into the join and what comes out. Times are microseconds since the epoch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Readings:
    """A batch of readings, as columns."""

    ts: NDArray[np.int64]
    """(readings,)"""
    node: NDArray[np.int64]
    """(readings,) positions in the graph's node order"""
    values: NDArray[np.float64]
    """(readings, features), NaN where missing"""


class Gathered(NamedTuple):
    """What the nodes sent for one slot, before counters and holding. All are (nodes, features)."""

    values: NDArray[np.float64]
    times: NDArray[np.int64] | None = None
    """when each counter had its value"""
    peaks: NDArray[np.float64] | None = None
    """each counter's highest value, if it can have had several"""


@dataclass(frozen=True)
class Snapshot:
    """Every node's reading in one time slot."""

    ts: int
    """the start of the slot"""
    values: NDArray[np.float64]
    """(nodes, features) in the graph's node order, NaN where missing"""
    features: tuple[str, ...] = ()
    """the features' names, or empty when they have none"""
    carried: bytes = b""
    """what a live join's counters and holding remember after it, for one that takes over"""
