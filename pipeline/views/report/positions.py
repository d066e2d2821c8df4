"""Where to draw each node. Positions are complex numbers until the end."""

import math

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

_Positions = NDArray[np.complex128]

_PAIRS = 250_000
_FEWEST_PIVOTS = 40
_ROUNDS = 80


def place_nodes(graph: nx.Graph) -> NDArray[np.float64]:
    """(nodes, 2) positions: the nodes' "x" and "y" where given, else drawn from the edges."""
    positions = np.array([_coordinates(data) for _, data in graph.nodes(data=True)])
    given = np.isfinite(positions)
    if not given.any() or (len(graph) > 1 and len(set(positions[given])) == 1):
        positions = _from_edges(graph)
    else:
        positions[given] = _true_to_scale(positions[given])
        positions[~given] = _row_below(positions[given], int((~given).sum()))
    positions -= positions.mean()
    positions /= np.abs(positions).max() or 1.0
    return np.column_stack([positions.real, positions.imag])


def _coordinates(data: dict[str, str | float]) -> complex:
    try:
        return complex(float(data["x"]), float(data["y"]))
    except (KeyError, TypeError, ValueError):
        return complex("nan")


def _true_to_scale(positions: _Positions) -> _Positions:
    """A degree of longitude shrinks with latitude. Only a region's worth is taken for degrees."""
    x, y = positions.real, positions.imag
    if np.abs(x).max() <= 180 and np.abs(y).max() < 80 and np.ptp(y) < abs(y.mean()):
        return np.asarray(x * math.cos(math.radians(y.mean())) + 1j * y)
    return positions


def _row_below(positions: _Positions, count: int) -> _Positions:
    x, y = positions.real, positions.imag
    size = max(np.ptp(x), np.ptp(y)) or 1.0
    return np.asarray(x.min() + np.linspace(0, size, count) + 1j * (y.min() - 0.1 * size))


def _from_edges(graph: nx.Graph) -> _Positions:
    adjacency = nx.to_scipy_sparse_array(graph, weight=None, dtype=float)
    count, labels = connected_components(adjacency, directed=False)
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    positions = np.zeros(len(graph), complex)
    for nodes in parts:
        if len(nodes) <= 2:
            positions[nodes] = np.arange(len(nodes))
        else:
            positions[nodes] = _stress_layout(adjacency[nodes][:, nodes])
    if count > 1:
        _shelve(positions, parts)
    return positions


def _stress_layout(adjacency: csr_array) -> _Positions:
    """Make distances on the page match hops, for edges and for the way to a few pivot nodes.

    networkx's layouts weigh every pair of nodes, which takes minutes at a few thousand.
    """
    n = adjacency.shape[0]
    random = np.random.default_rng(0)
    pivots = random.permutation(n)[: max(_FEWEST_PIVOTS, _PAIRS // n)]
    hops = shortest_path(adjacency, unweighted=True, directed=False, indices=pivots).T

    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes = squares @ np.linalg.eigh(squares.T @ squares).eigenvectors[:, -2:]
    positions: _Positions = axes[:, 1] + 1j * axes[:, 0]
    positions *= hops.mean() / np.abs(positions[:, None] - positions[pivots]).mean()
    # Leaves of one hub start on the same spot, where nothing would push them apart.
    positions += 0.1 * (random.normal(size=n) + 1j * random.normal(size=n))

    # Each pivot stands in for its share of the nodes.
    weights = np.where(hops > 1, n / len(pivots) / hops.clip(min=1) ** 2, 0)
    tails, heads = adjacency.nonzero()
    total = weights.sum(axis=1) + np.bincount(tails, minlength=n)
    for _ in range(_ROUNDS):
        wanted = (weights * _at_distance(positions[:, None], positions[pivots], hops)).sum(axis=1)
        np.add.at(wanted, tails, _at_distance(positions[tails], positions[heads], 1.0))
        positions = 0.2 * positions + 0.8 * wanted / total
    # Beside other parts, a tree with hubs needs room for its nodes, however few hops it spans.
    radius = np.sqrt(np.mean(np.abs(positions - positions.mean()) ** 2))
    return np.asarray(positions * (0.45 * math.sqrt(n) / radius))


def _at_distance(
    nodes: _Positions, anchors: _Positions, distance: NDArray[np.float64] | float
) -> _Positions:
    away = nodes - anchors
    return np.asarray(anchors + away * (distance / (np.abs(away) + 1e-9)))


def _shelve(positions: _Positions, parts: list[NDArray[np.intp]]) -> None:
    """Move the connected parts onto shelves that fill about a square, tallest first."""
    boxes = [(np.ptp(positions[p].real) + 1, np.ptp(positions[p].imag) + 1, p) for p in parts]
    boxes.sort(key=lambda box: -box[1])
    room = max(1.15 * math.sqrt(sum(w * h for w, h, _ in boxes)), *(w for w, _, _ in boxes))
    left = top = shelf = 0.0
    for width, height, nodes in boxes:
        if left + width > room:
            left, top, shelf = 0.0, top - shelf, 0.0
        corner = complex(positions[nodes].real.min(), positions[nodes].imag.max())
        positions[nodes] += complex(left, top) - corner
        left, shelf = left + width, max(shelf, height)
