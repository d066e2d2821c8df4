"""The kernel's features, in the coordinates in which the reference's H is the identity."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator

from ockg.detector.estimator.dictionary import Dictionary, first_atoms, kernel, median_distance
from ockg.detector.numerics.arrays import Floats
from ockg.detector.numerics.compiling import compiled
from ockg.detector.numerics.simd import LANES
from ockg.detector.settings import Settings
from ockg.detector.state import stored

_WIDTH = 0.5
_COHERENCES = (0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.01)
_SAMPLE = 3000
_RIDGE = 0.001
_STILL = 1e-6
# Times the mean squared length.
_LONGEST = 5.0


@stored("Features")
@dataclass
class Features:
    dictionary: Dictionary
    basis: Floats
    """(atoms, components): H's leading eigenvectors, over the roots of their eigenvalues"""
    mean: Floats
    """(components,)"""

    @classmethod
    def fit(cls, readings: Floats, settings: Settings, ridge: float | None, rng: Generator) -> Self:
        """To (steps, nodes, features) readings on a common scale."""
        points = readings.reshape(-1, readings.shape[2])
        points = points[rng.integers(len(points), size=_SAMPLE)]
        # Constant and absent nodes have yet to show what their noise will be like.
        points = points[np.abs(points).sum(axis=1) > _STILL]
        normal = rng.normal(size=(_SAMPLE * 4 // 3 - len(points), points.shape[1]))
        points = rng.permutation(np.vstack([points, normal]))
        # Readings that take only a few values lie closer together than any kernel should resolve.
        distance = max(median_distance(points), median_distance(normal) / 2)
        sigma = settings.sigma or _WIDTH * distance
        for coherence in (settings.coherence,) if settings.coherence else _COHERENCES:
            atoms = first_atoms(points, sigma, coherence, settings.max_atoms + 1)
            if len(atoms) <= settings.max_atoms:
                break
        dictionary = Dictionary(atoms[: settings.max_atoms], sigma, coherence, settings.max_atoms)
        phi = kernel(points, dictionary.atoms, sigma)
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(phi.T)))
        count = LANES if points.shape[1] == 1 else 2 * LANES
        kept = min(count, len(values))
        roots = np.sqrt(np.maximum(values[::-1][:kept], 0) + (ridge or _RIDGE))
        basis = np.zeros((len(values), count))
        basis[:, :kept] = vectors[:, ::-1][:, :kept] / roots
        # Unit variance on average, whatever the ridge takes.
        basis /= max(float(np.sqrt((phi @ basis).var(axis=0).mean())), 1e-6)
        return cls(dictionary, basis, phi.mean(axis=0) @ basis)

    def __call__(self, readings: Floats) -> Floats:
        """(..., components) for (..., features) readings, and NaN for a missing one."""
        features = self.dictionary.features(readings) @ self.basis - self.mean
        return _shortened(features.reshape(-1, len(self.mean))).reshape(features.shape)


@compiled
def _shortened(features: Floats) -> Floats:
    """A rare reading has a long vector, whose tail no short warm-up would show."""
    result, most = np.empty(features.shape, np.float32), _LONGEST * features.shape[1]
    for row, vector in enumerate(features):
        squares = 0.0
        for value in vector:
            squares += value * value
        scale = np.sqrt(most / squares) if squares > most else 1.0
        for k, value in enumerate(vector):
            result[row, k] = scale * value
    return result
