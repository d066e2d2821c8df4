"""The graph, in the sparse forms that the solvers need."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, Self

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ockg.detector.errors import DetectorError
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.stream.snapshots import as_numbers


class Network:
    """A symmetric, non-negative adjacency matrix with an empty diagonal."""

    def __init__(self, adjacency: Any) -> None:
        matrix = adjacency if sparse.issparse(adjacency) else as_numbers("adjacency", adjacency)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise DetectorError(f"the adjacency matrix must be square: got shape {matrix.shape}.")
        matrix = sparse.csr_array(matrix, dtype=np.float64)
        if not (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
            raise DetectorError("the adjacency matrix has a negative or non-finite weight.")
        upper = sparse.triu(matrix.maximum(matrix.T), 1)
        self.adjacency = sparse.csr_array(upper + upper.T)
        self.adjacency.eliminate_zeros()
        self.adjacency.sort_indices()
        self.size: int = matrix.shape[0]
        self.degrees: Floats = self.adjacency.sum(axis=1)
        self.has_edges: bool = self.adjacency.nnz > 0
        self.edges: tuple[Ints, Ints, Floats] = (
            self.adjacency.indptr.astype(np.int64),
            self.adjacency.indices.astype(np.int64),
            self.adjacency.data,
        )

    @classmethod
    def from_graph(cls, graph: Any) -> Self:
        """Loops are dropped, and of several edges between two nodes the heaviest counts."""
        if not isinstance(graph, nx.Graph):
            raise DetectorError(f"the graph must be a networkx graph: got {type(graph).__name__}.")
        if not len(graph):
            raise DetectorError("the graph has no nodes.")
        index = {node: row for row, node in enumerate(graph)}
        weights: dict[tuple[int, int], float] = {}
        for u, v, weight in graph.edges(data="weight", default=1.0):
            if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
                raise DetectorError(
                    f"the edge between {u!r} and {v!r} has weight {weight!r}. "
                    "Weights must be finite numbers, and not negative."
                )
            pair = index[u], index[v]
            weights[pair] = max(float(weight), weights.get(pair, 0.0))
        pairs = np.array(list(weights), np.int64).reshape(-1, 2).T
        return cls(sparse.coo_array((list(weights.values()), tuple(pairs)), (len(index),) * 2))

    @property
    def mean_degree(self) -> float:
        """Over the nodes that have an edge, and 1 when none has."""
        return float(self.degrees[self.degrees > 0].mean()) if self.has_edges else 1.0

    @cached_property
    def without_edges(self) -> "Network":
        return Network(sparse.csr_array((self.size, self.size)))

    def beside(self, nodes: Ints) -> Mask:
        """Which nodes have a neighbour among `nodes`."""
        chosen = np.zeros(self.size)
        chosen[nodes] = 1
        return np.asarray(self.adjacency @ chosen > 0)

    def among(self, nodes: Ints) -> "Network":
        return Network(self.adjacency[nodes][:, nodes])

    def dense_laplacian(self) -> Floats:
        return np.asarray(np.diag(self.degrees) - self.adjacency.toarray())

    def regions(self, nodes: Ints, names: Sequence[Hashable]) -> tuple[tuple[Hashable, ...], ...]:
        """Group `nodes` into connected parts, keeping their order."""
        regions: dict[int, list[Hashable]] = {}
        _, labels = connected_components(self.adjacency[nodes][:, nodes], directed=False)
        for node, label in zip(nodes, labels, strict=True):
            regions.setdefault(label, []).append(names[node])
        return tuple(map(tuple, regions.values()))
