"""Single readings that lie far from a signal's recent level, at several nodes at once.

A wild reading needs a witness. In `levels` that is the node's next reading, and here another node.
"""

import numpy as np

from ockg.detector.numerics.arrays import Floats, Mask
from ockg.detector.numerics.compiling import compiled

# One node adds at most this to the sum.
_MOST_SIZE = 6.0
# A spike at this share of the nodes is more likely a fault of their collector.
_NEARLY_ALL = 0.9


@compiled
def witnessed(spikes: Floats, counted: Mask) -> Floats:
    """By node: the logarithm of its largest of (nodes, features) `spikes`, where that is over 1.

    No node's size exceeds the second largest, so one alone has none.
    """
    sizes, first, second = np.zeros(len(spikes)), 0.0, 0.0
    for node in range(len(spikes)):
        for spike in spikes[node]:
            if counted[node] and spike > 1:
                sizes[node] = max(sizes[node], min(np.log(spike), _MOST_SIZE))
        first, second = max(first, sizes[node]), max(second, min(first, sizes[node]))
    if np.count_nonzero(sizes) >= _NEARLY_ALL * np.count_nonzero(counted):
        second = 0.0
    return np.minimum(sizes, second)


@compiled
def total(spikes: Floats, counted: Mask) -> float:
    return float(witnessed(spikes, counted).sum())
