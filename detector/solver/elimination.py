"""Where the Cholesky factor of a graph Laplacian has entries.

Eliminating a node joins its neighbours to each other. In trees, grids and road networks that stays
sparse, and the factor is exact. In a large, richly connected graph it would fill an N × N matrix,
so each clique is replaced by a random tree that equals it on average (Kyng and Sachdeva, 2016).
"""

import heapq
import random
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.stream.network import Network

_MOST_FILL_A_NODE = 32

# For each neighbour of an eliminated node: the one it is joined to, and the weight's multiple.
_Joins = dict[int, tuple[int, float]]


class Elimination(NamedTuple):
    """A minimum-degree order, and each node's neighbours among those eliminated after it."""

    order: Ints
    starts: Ints
    """by place in the order: where that node's entries begin, so that a solve streams them"""
    later: Ints
    """by entry: the neighbour. A node's entries are in the order of elimination."""
    weights: Floats
    """by entry: the edge's weight, and 0 for fill"""
    joins: Ints
    """(count, 3): two entries of one node, and the entry that joins them. Empty if exact."""
    boosts: Floats
    """by join"""


_KNOWN: WeakKeyDictionary[Network, Elimination] = WeakKeyDictionary()


def elimination_of(network: Network) -> Elimination:
    """Worked out once for a network, which never changes."""
    if network not in _KNOWN:
        _KNOWN[network] = _eliminate(network.adjacency)
    return _KNOWN[network]


def _eliminate(adjacency: Any) -> Elimination:
    order, neighbours, joins = _exactly(adjacency) or _by_sampling(adjacency)
    rank = np.argsort(order).tolist()
    pairs = [(v, u) for v in order for u in sorted(neighbours[v], key=rank.__getitem__)]
    owners, later = np.array(pairs, np.int64).reshape(-1, 2).T
    entry = {pair: at for at, pair in enumerate(pairs)} if joins else {}
    sampled = [
        (entry[v, a], entry[v, b], entry[(a, b) if rank[a] < rank[b] else (b, a)], boost)
        for v in (order if joins else ())
        for a, (b, boost) in joins[v].items()
    ]
    table = np.array(sampled).reshape(-1, 4)
    return Elimination(
        order=np.array(order, np.int64),
        starts=np.cumsum([0, *(len(neighbours[v]) for v in order)], dtype=np.int64),
        later=later.copy(),
        weights=adjacency[owners, later] if pairs else np.zeros(0),
        joins=table[:, :3].astype(np.int64),
        boosts=table[:, 3].copy(),
    )


def _by_least_degree(neighbours: Sequence[Collection[int]]) -> Iterator[int]:
    """The caller takes each node out of its neighbours' collections before asking for the next."""
    queue = sorted((len(around), node) for node, around in enumerate(neighbours))
    done = set()
    while queue:
        degree, node = heapq.heappop(queue)
        if node not in done and degree == len(neighbours[node]):
            done.add(node)
            yield node
            for other in neighbours[node]:
                heapq.heappush(queue, (len(neighbours[other]), other))


def _exactly(adjacency: Any) -> tuple[list[int], Sequence[Collection[int]], list[_Joins]] | None:
    neighbours = [set(row.tolist()) for row in np.split(adjacency.indices, adjacency.indptr[1:-1])]
    order, room = [], 2 * _MOST_FILL_A_NODE * len(neighbours) + adjacency.nnz
    for node in _by_least_degree(neighbours):
        order.append(node)
        for other in neighbours[node]:
            room += len(neighbours[other]) - 1
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            room -= len(neighbours[other])
        if room < 0:
            return None
    return _subtree_by_subtree(order, neighbours), neighbours, []


def _subtree_by_subtree(order: list[int], later: Sequence[Collection[int]]) -> list[int]:
    """An order with the same fill that finishes one region before the next, and so stays cached."""
    rank = np.argsort(order).tolist()
    children: dict[int | None, list[int]] = defaultdict(list)
    for node in order:
        children[min(later[node], key=rank.__getitem__, default=None)].append(node)
    backwards, waiting = [], children[None]
    while waiting:
        backwards.append(waiting.pop())
        waiting += children[backwards[-1]]
    return backwards[::-1]


def _by_sampling(adjacency: Any) -> tuple[list[int], Sequence[Collection[int]], list[_Joins]]:
    rows = (np.split(part, adjacency.indptr[1:-1]) for part in (adjacency.indices, adjacency.data))
    edges = [dict(zip(u.tolist(), w.tolist(), strict=True)) for u, w in zip(*rows, strict=True)]
    joins: list[_Joins] = [{} for _ in edges]
    order, rng = [], random.Random(0)
    for node in _by_least_degree(edges):
        order.append(node)
        own = edges[node]
        heaviest_first = sorted(own, key=own.__getitem__, reverse=True)
        totals = list(accumulate(map(own.__getitem__, heaviest_first)))
        for at, a in enumerate(heaviest_first):
            del edges[a][node]
            if at:
                b = heaviest_first[bisect(totals, rng.random() * totals[at - 1], hi=at - 1)]
                joins[node][a] = b, totals[at - 1] / own[b]
                weight = max(own[a] * (totals[at - 1] / totals[-1]), 1e-300)
                edges[a][b] = edges[b][a] = edges[a].get(b, 0.0) + weight
    return order, edges, joins
