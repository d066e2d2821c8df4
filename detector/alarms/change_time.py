"""When, inside the last few windows, the suspected nodes changed.

A split's fit is about χ², and the first is for a change at the second step.
"""

import numpy as np

from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.stream.network import Network

_COUPLING = 1.0
_RIDGE = 0.01
# A node has clearly moved when it is this many standard deviations off, twice in a row.
_CLEAR = 4.0
# It may have done so this many steps before the others.
_LEAD = 3


def kernel_splits(readings: Floats, network: Network, dictionary: Dictionary) -> Floats:
    """The fit of each split of (steps, nodes, features) readings, as the detector scores its own.

    All nodes share one matrix. The detector's Θ is not used: it would vote for its own split.
    """
    phi = dictionary.features(readings)
    present = int(np.sum(~np.isnan(phi[:, :, 0])))
    phi = np.nan_to_num(phi - robust.mean(phi))
    flat = phi.reshape(-1, phi.shape[2])
    variances, patterns = np.linalg.eigh(flat.T @ flat / max(present, 1))
    roughness, modes = np.linalg.eigh(network.dense_laplacian() / network.mean_degree)
    weights = 1 / (
        np.maximum(variances, 0) + _COUPLING * np.maximum(roughness[:, None], 0) + _RIDGE
    )
    return _fits(modes.T @ (phi @ patterns) * np.sqrt(weights))


def level_splits(levels: Floats) -> Floats:
    """The fit of each split of (steps, nodes, signals) levels of unit noise, as a step."""
    # A median of three, so that one wild reading is no step.
    padded = np.concatenate([levels[:1], levels, levels[-1:]])
    levels = robust.median(np.array([padded[:-2], levels, padded[2:]]))
    return _fits(np.nan_to_num(levels - robust.mean(levels)))


def onsets(signals: Floats, split: int, least_spread: float) -> tuple[Ints, Floats]:
    """By node of (steps, nodes, signals): when it first moved clearly, near `split` or later.

    Also returns how far it went in those first two steps. One that never did comes last.
    """
    start = max(split - _LEAD, 1)
    centre = robust.median(signals[:start])
    distance = np.nan_to_num(np.abs(signals - centre))
    # A signal that stood still is not taken to have moved infinitely far.
    least = least_spread or 0.01 * distance.max(axis=0)
    spread = np.maximum(np.sqrt(np.mean(distance[:start] ** 2, axis=0)), least)
    sizes = distance[start:] / np.maximum(spread, 1e-300)
    lasting = np.minimum(sizes[:-1], sizes[1:]).max(axis=2)
    lasting = np.vstack([lasting * (lasting > _CLEAR), np.full(signals.shape[1], 1e-9)])
    first = np.argmax(lasting > 0, axis=0)
    never = first == len(lasting) - 1
    return start + first + len(signals) * never, lasting[first, np.arange(len(first))]


def _fits(centred: Floats) -> Floats:
    steps, sums = len(centred), np.cumsum(centred, axis=0)[:-1]
    before = np.arange(1, steps)
    return np.asarray(np.einsum("tva,tva->t", sums, sums) * steps / (before * (steps - before)))
