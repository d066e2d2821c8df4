"""Nougat (Ferrari and Richard, 2020), set up as the OCKG paper's comparison describes it.

Each node fits its ratio minus one on its own, by one gradient step a snapshot. The fits' values at
the newest readings make a graph signal, which the graph Fourier scan filter smooths.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.estimator.dictionary import kernel
from ockg.detector.estimator.direction import Direction
from ockg.detector.estimator.windows import Slide
from ockg.detector.numerics.arrays import Floats
from ockg.detector.state import stored
from ockg.detector.stream.network import Network


@stored("Nougat")
@dataclass
class Nougat:
    rates: Floats
    """(padded nodes, 1): a tenth of the largest stable gradient step"""
    ridge: float
    smoothing: Floats
    """(nodes, nodes)"""

    @classmethod
    def start(cls, direction: Direction, network: Network) -> Self:
        _, ridge = direction.problem.penalties(network)
        largest = np.linalg.eigvalsh(direction.moments.matrices())[:, -1:]
        return cls(1 / (10 * (largest + ridge)), ridge, _scan_filter(network))

    def evaluate(self, direction: Direction, slide: Slide) -> Floats:
        """The node scores of the entering readings, which the fits have not seen yet."""
        nodes, dictionary = len(self.smoothing), direction.dictionary
        phi = kernel(slide.readings[0].T[:nodes], dictionary.atoms, dictionary.sigma)
        signal = np.einsum("va,va->v", phi, direction.theta[:nodes, : phi.shape[1]])
        return np.asarray(np.abs(self.smoothing @ (signal * slide.moved[:nodes])))

    def descend(self, direction: Direction) -> None:
        theta, moments = direction.theta, direction.moments
        theta -= self.rates * (moments.times(theta) + self.ridge * theta - moments.vectors())


def _scan_filter(network: Network) -> Floats:
    """Gain min(1, √(ρ/e)) at the Laplacian's eigenvalue e, for ρ the smallest one above zero.

    The constant signal passes whole. Without it, the nodes that did not change would score as high
    as those that did wherever they are about half.
    """
    values, vectors = np.linalg.eigh(network.dense_laplacian())
    varying = values > 1e-9 * network.mean_degree
    gains = np.ones(len(values))
    gains[varying] = np.sqrt(values[varying][:1] / values[varying])
    return np.asarray((vectors * gains) @ vectors.T)
