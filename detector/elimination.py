"""Where the Cholesky factor of a graph Laplacian has entries."""

import heapq
from typing import Any, NamedTuple

import numpy as np

from ockg.detector.arrays import Floats, Ints

# Trees and small graphs are factored exactly. In a large one, a node with more neighbours than
# this is eliminated without joining them, so that the factor stays linear in the graph's size.
_SMALL_GRAPH = 256
_MAX_CLIQUE_SMALL = 32
_MAX_CLIQUE_LARGE = 8


class Elimination(NamedTuple):
    """A minimum-degree order, and each node's neighbours among those eliminated after it."""

    order: Ints
    starts: Ints
    """by node: where its neighbours begin in `later`"""
    later: Ints
    """ascending for each node"""
    weights: Floats
    """of the edges to `later`, and 0 for fill"""
    joins: Ints
    """by node: 1 where all its later neighbours were joined to each other"""


def eliminate(adjacency: Any) -> Elimination:
    size = adjacency.shape[0]
    limit = _MAX_CLIQUE_SMALL if size <= _SMALL_GRAPH else _MAX_CLIQUE_LARGE
    neighbours = [set(row.tolist()) for row in np.split(adjacency.indices, adjacency.indptr[1:-1])]
    queue = sorted((len(around), node) for node, around in enumerate(neighbours))
    order: dict[int, None] = {}
    while queue:
        degree, node = heapq.heappop(queue)
        if node in order or degree != len(neighbours[node]):
            continue
        order[node] = None
        for other in neighbours[node]:
            if degree <= limit:
                neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    counts = np.array([len(around) for around in neighbours], np.int64)
    later = np.array([other for around in neighbours for other in sorted(around)], np.int64)
    weights = adjacency[np.repeat(np.arange(size), counts), later] if len(later) else np.zeros(0)
    return Elimination(
        order=np.array(list(order), np.int64),
        starts=np.concatenate([[0], np.cumsum(counts)]),
        later=later,
        weights=weights,
        joins=(counts <= limit).astype(np.int64),
    )
