"""When, inside the two windows, the suspected nodes changed."""

import numpy as np

from ockg.detector.estimator.dictionary import Dictionary, kernel
from ockg.detector.numerics.arrays import Floats
from ockg.detector.stream.network import Network

_COUPLING = 1.0
_RIDGE = 0.01


def best_split(
    readings: Floats, network: Network, dictionary: Dictionary, earliest: int, latest: int
) -> int:
    """The first step after the change in (steps, nodes, features) readings, within the bounds.

    Every split is scored as the detector scores its own, with all nodes sharing one matrix.
    The detector's Θ is not used: it was fitted to the middle split, and would vote for it.
    """
    steps, nodes, features = readings.shape
    present = ~np.isnan(readings).any(axis=2, keepdims=True)
    points = np.nan_to_num(readings).reshape(-1, features)
    phi = kernel(points, dictionary.atoms, dictionary.sigma).reshape(steps, nodes, -1) * present
    phi -= present * phi.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    flat = phi.reshape(steps * nodes, -1)
    variances, patterns = np.linalg.eigh(flat.T @ flat / max(present.sum(), 1))
    roughness, modes = np.linalg.eigh(network.dense_laplacian() / network.mean_degree)
    weights = 1 / (
        np.maximum(variances, 0) + _COUPLING * np.maximum(roughness[:, None], 0) + _RIDGE
    )
    sums = np.cumsum(modes.T @ (phi @ patterns), axis=0)[:-1]
    before = np.arange(1, steps)
    contrast = np.einsum("tva,tva,va->t", sums, sums, weights) / (before * (steps - before))
    earliest = min(max(earliest, 1), steps - 1)
    return earliest + int(contrast[earliest - 1 : max(latest, earliest)].argmax())
