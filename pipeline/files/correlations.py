"""Graphs that join each node of a recording to those that behave most like it."""

from collections.abc import Iterable
from itertools import islice, pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ockg.pipeline.files.graphs.draft import Draft
from ockg.pipeline.files.recordings import Recording
from ockg.pipeline.names import counted, in_order

_MOST_VALUES = 20_000_000
_ROWS_AT_ONCE = 256
_FEWEST_SHARED = 5


def warmup_graph(recording: Recording, warmup: int) -> nx.Graph:
    """The graph for a recording that has none. Its "notes" say how it came about."""
    graph = nearest_in_behaviour(recording, warmup)
    if len(graph) > 1:
        graph.graph["notes"] = (
            "No graph was given, so each node was joined to those that it correlates with most "
            f"in the warm-up: {counted(len(graph), 'node')}, {counted(graph.size(), 'edge')}.",
        )
    else:
        graph.graph["notes"] = ("No graph was given, and a single series needs none.",)
    return graph


def nearest_in_behaviour(
    recording: Recording,
    first: int,
    neighbours: int = 3,
    weakest: float = 0.2,
    differences: bool = False,
) -> nx.Graph:
    """An edge's weight is the size of its nodes' correlation over the `first` snapshots.

    It is averaged over their features.
    """
    nodes = in_order(recording.nodes)
    history = _history(recording, nodes, min(first, recording.slots), differences)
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


def _history(
    recording: Recording, nodes: list[str], count: int, differences: bool
) -> NDArray[np.float64]:
    """(steps, nodes, features), thinned to fit memory."""
    snapshots = islice(recording.snapshots(nodes), count)
    history: Iterable[NDArray[np.float64]] = (snapshot.values for snapshot in snapshots)
    if differences:
        history = (after - before for before, after in pairwise(history))
    stride = 1 + count * len(nodes) * recording.width // _MOST_VALUES
    return np.array(list(islice(history, 0, None, stride)))
