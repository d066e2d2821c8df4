"""Graphs that join each node to its nearest neighbours, in space or in behaviour."""

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.files.graphs.coordinates import Coordinates
from ockg.pipeline.files.graphs.draft import Draft
from ockg.pipeline.names import in_order

_MOST_VALUES = 20_000_000
_ROWS_AT_ONCE = 256
_FEWEST_SHARED = 5


def nearest_in_space(coordinates: Coordinates, neighbours: int) -> nx.Graph:
    """Every edge has weight 1. A node without a place stays isolated."""
    draft, placed = Draft(coordinates.source), coordinates.placed()
    for node in coordinates.points:
        draft.add_node(node, **dict(zip("xy", placed.get(node, ()), strict=False)))
    nodes = in_order(placed)
    if len(nodes) > 1:
        points = np.array([placed[node] for node in nodes])
        if coordinates.on_globe:
            lon, lat = np.radians(points.T)
            points = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        _, nearest = KDTree(points).query(points, min(neighbours + 1, len(nodes)))
        for i, others in enumerate(nearest):
            for j in others[others != i][:neighbours]:
                draft.add_edge(nodes[i], nodes[j], 1.0)
    return draft.finish()


def sample_history(
    snapshots: Iterable[Snapshot], count: int, size: int, differences: bool
) -> NDArray[np.float64]:
    """(steps, nodes, features) from `count` snapshots of `size` values, thinned to fit memory."""
    history: Iterable[NDArray[np.float64]] = (s.values for s in islice(snapshots, count))
    if differences:
        history = (after - before for before, after in pairwise(history))
    return np.array(list(islice(history, 0, None, 1 + count * size // _MOST_VALUES)))


def nearest_in_behaviour(
    history: NDArray[np.float64], nodes: Sequence[str], neighbours: int, weakest: float
) -> nx.Graph:
    """An edge's weight is the size of its nodes' correlation, averaged over their features."""
    draft = Draft("The recording")
    features = [_Series(history[:, :, i]) for i in range(history.shape[2])]
    for start in range(0, len(nodes), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        total, defined = np.zeros((2, len(nodes[rows]), len(nodes)))
        for series in features:
            correlation = series.correlations(rows)
            total += np.nan_to_num(np.abs(correlation))
            defined += ~np.isnan(correlation)
        for i, strengths in enumerate((total / np.maximum(defined, 1)).round(3), start):
            draft.add_node(nodes[i])
            strengths[i] = -1
            for j in np.argsort(-strengths, kind="stable")[:neighbours]:
                if strengths[j] >= weakest:
                    draft.add_edge(nodes[i], nodes[j], min(1.0, float(strengths[j])))
    return draft.finish()


class _Series:
    """One feature of every node. Two nodes are compared at the steps where both have a value."""

    def __init__(self, values: NDArray[np.float64]) -> None:
        given = ~np.isnan(values)
        self._complete = bool(given.all())
        self._given = given.astype(float)
        first = values[given.argmax(axis=0), np.arange(values.shape[1])]
        # Subtracting a value of its own makes a constant series exactly zero.
        shifted = np.where(given, values - first, 0)
        self._values = (shifted - shifted.sum(axis=0) / np.maximum(given.sum(axis=0), 1)) * given
        self._squares = self._values**2

    def correlations(self, rows: slice) -> NDArray[np.float64]:
        """(rows, nodes), NaN where either node is constant or they share too few steps."""
        values, given, squares = self._values, self._given, self._squares
        covariance = values[:, rows].T @ values
        if self._complete:
            other = squares.sum(axis=0)
            own, shared = other[rows, None], np.array(len(values))
        else:
            shared = np.maximum(given[:, rows].T @ given, 1)
            own_sum, other_sum = values[:, rows].T @ given, given[:, rows].T @ values
            covariance -= own_sum * other_sum / shared
            own = _variation(squares[:, rows].T @ given, own_sum**2 / shared)
            other = _variation(given[:, rows].T @ squares, other_sum**2 / shared)
        scale = np.sqrt(own) * np.sqrt(other)
        defined = (scale > 0) & (shared >= _FEWEST_SHARED)
        return np.where(defined, covariance / np.where(defined, scale, 1), np.nan)


def _variation(squares: NDArray[np.float64], of_mean: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(squares - of_mean > 1e-9 * squares, squares - of_mean, 0)
