"""The kernel's centres, kept by the coherence rule of Richard, Bermudez and Honeine (2009)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist, pdist

from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.state import stored

_CHUNK = 256
_DISTANCE_SAMPLE = 500


def kernel(points: Floats, atoms: Floats, sigma: float) -> Floats:
    """exp(-|x - y|² / 2σ²) for (count, features) points and atoms, as (points, atoms)."""
    return np.asarray(np.exp(cdist(points, atoms, "sqeuclidean") / (-2 * sigma**2)))


def median_distance(points: Floats) -> float:
    """Between readings that differ, so that counts and flags get a width too."""
    distances = pdist(points[:_DISTANCE_SAMPLE])
    return float(np.median(distances[distances > 0])) if distances.any() else 1.0


def first_atoms(points: Floats, sigma: float, coherence: float, most: int) -> Floats:
    """The atoms that the coherence rule takes from `points` until it has `most`."""
    atoms = points[:0]
    while len(points) and len(atoms) < most:
        atoms = np.concatenate([atoms, points[:1]])
        points = points[kernel(points, atoms[-1:], sigma)[:, 0] <= coherence]
    return atoms


@stored("Dictionary")
@dataclass
class Dictionary:
    atoms: Floats
    """(atoms, features)"""
    sigma: float
    coherence: float
    capacity: int

    def features(self, readings: Floats) -> Floats:
        """φ of (..., features) readings, as (..., atoms). A NaN makes all of its reading's NaN."""
        phi = kernel(readings.reshape(-1, readings.shape[-1]), self.atoms, self.sigma)
        return phi.reshape(*readings.shape[:-1], len(self.atoms))

    def admit(self, points: Floats) -> Ints:
        """Add, in turn, each point that no atom covers, evicting the most redundant when full.

        Returns the old positions of the atoms that stayed. They come first, in their old order.
        """
        stayed = np.arange(len(self.atoms))
        for chunk in np.array_split(points, len(points) // _CHUNK + 1):
            while len(chunk := self._uncovered(chunk)):
                self.atoms, chunk = np.concatenate([self.atoms, chunk[:1]]), chunk[1:]
                if len(self.atoms) > self.capacity:
                    evicted = self._most_redundant()
                    self.atoms = np.delete(self.atoms, evicted, axis=0)
                    if evicted < len(stayed):
                        stayed = np.delete(stayed, evicted)
        return stayed

    def _uncovered(self, points: Floats) -> Floats:
        nearest: Floats = kernel(points, self.atoms, self.sigma).max(axis=1, initial=0)
        return points[nearest <= self.coherence]

    def _most_redundant(self) -> int:
        # Distances order the atoms as kernel values do, and never underflow to a tie.
        distances = cdist(self.atoms, self.atoms, "sqeuclidean")
        np.fill_diagonal(distances, np.inf)
        return int(distances.min(axis=1).argmin())
