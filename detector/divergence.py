"""The estimator on its own, for one pair of windows."""

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ockg.detector.errors import DetectorError
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.windows import pair_moments
from ockg.detector.numerics.arrays import Floats
from ockg.detector.settings import SETTINGS
from ockg.detector.stream.network import Network
from ockg.detector.stream.snapshots import as_numbers


def estimate_divergence(
    before: ArrayLike,
    after: ArrayLike,
    adjacency: ArrayLike,
    dictionary: ArrayLike,
    sigma: float = 1.0,
    alpha: float = 0.1,
    lam: float = 0.01,
    gamma: float = 0.1,
) -> NDArray[np.float64]:
    """Estimate each node's α-relative Pearson divergence of `after` from `before`.

    The windows are (n, nodes, features), or (n, nodes). They may differ in length, and a reading
    with a NaN is left out. `adjacency` is a dense or sparse (nodes, nodes) matrix, or a graph.
    `dictionary` holds the (atoms, features) centres of the kernel exp(-|x - y|² / 2σ²).
    Returns (nodes,) estimates, which can be negative.

    >>> rng = np.random.default_rng(0)
    >>> before, after = rng.normal(size=(2, 200, 3))
    >>> after[:, 2] += 2
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> estimate_divergence(before, after, path, np.linspace(-3, 4, 8)) > 0.5
    array([False, False,  True])
    """
    for name, value in (("sigma", sigma), ("alpha", alpha), ("lam", lam), ("gamma", gamma)):
        SETTINGS[name].check(name, value)
    network = (
        Network.from_graph(adjacency) if isinstance(adjacency, nx.Graph) else Network(adjacency)
    )
    atoms = np.ascontiguousarray(as_numbers("dictionary", dictionary))
    atoms = atoms[:, None] if atoms.ndim == 1 else atoms
    if atoms.ndim != 2 or not atoms.size or not np.isfinite(atoms).all():
        raise DetectorError("dictionary must be a finite (atoms, features) array, and not empty.")
    shape = network.size, atoms.shape[1]
    windows = _window("before", before, shape), _window("after", after, shape)
    problem = Problem(float(alpha), float(lam), float(gamma), tolerance=1e-9)
    moments = pair_moments(*windows, problem.shares, atoms, float(sigma), np.float64)
    divergence, _ = problem.solve(moments, network, np.zeros_like(moments.vectors()))
    return np.asarray(divergence, np.float64)


def _window(name: str, values: ArrayLike, shape: tuple[int, int]) -> Floats:
    window = as_numbers(name, values)
    window = window[:, :, None] if window.ndim == 2 else window
    if window.shape[1:] != shape:
        raise DetectorError(
            f"{name} has shape {np.shape(values)}, but the adjacency matrix and the dictionary "
            f"call for (n, {shape[0]}, {shape[1]})."
        )
    if np.isinf(window).any():
        raise DetectorError(f"{name} holds an infinite value. Use NaN for a missing one.")
    if len(empty := np.flatnonzero(np.isnan(window).any(axis=2).all(axis=0))):
        raise DetectorError(f"{name} has no complete reading for node {empty[0]}.")
    return window
