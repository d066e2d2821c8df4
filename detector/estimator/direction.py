"""One direction of the comparison, followed from snapshot to snapshot."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.estimator.moments import Moments
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.windows import Slide, Windows
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.numerics.simd import padded
from ockg.detector.solver.preconditioner import Preconditioner
from ockg.detector.state import stored
from ockg.detector.stream.network import Network


@stored("Direction")
@dataclass
class Direction:
    """A problem with its own dictionary, moments and Θ."""

    problem: Problem
    dictionary: Dictionary
    theta: Floats
    """(padded nodes, padded atoms)"""
    moments: Moments
    slide_weights: Floats
    """(2, 3, 1): what the entering, crossing and leaving reading add to each moment"""
    preconditioner: Preconditioner | None = None

    @classmethod
    def start(cls, problem: Problem, dictionary: Dictionary, windows: Windows) -> Self:
        moments = windows.moments(problem.shares, dictionary)
        reference, recent = problem.shares.T / windows.length
        weights = np.stack([recent, reference - recent, -reference], axis=1)[:, :, None]
        theta = np.zeros_like(moments.vectors())
        return cls(problem, dictionary, theta, moments, weights.astype(theta.dtype, order="C"))

    def slide(self, slide: Slide, windows: Windows, learn: bool) -> None:
        """Follow `windows` one snapshot on."""
        dictionary = self.dictionary
        nearest, least = self.moments.slide(
            slide.readings, slide.moved, self.slide_weights, dictionary.atoms, dictionary.sigma
        )
        if learn and least <= dictionary.coherence:
            uncovered = nearest <= dictionary.coherence
            self._change_atoms(dictionary.admit(slide.readings[0].T[uncovered]), windows)

    def rebuild(self, windows: Windows) -> None:
        """Compute the moments afresh: rank-one updates gather rounding error."""
        self.moments = windows.moments(self.problem.shares, self.dictionary)
        self.preconditioner = None

    def divergence(self, network: Network) -> Floats:
        """Solve from the last Θ, and return each node's estimate."""
        if self.preconditioner is None and self.problem.solver == "pcg":
            self.preconditioner = self.problem.preconditioner(self.moments, network)
        return self.problem.solve(self.moments, network, self.theta, self.preconditioner)[0]

    def _change_atoms(self, stayed: Ints, windows: Windows) -> None:
        atoms, sigma = self.dictionary.atoms, self.dictionary.sigma
        self.moments = self.moments.keeping(stayed, len(atoms))
        self.moments.add(
            windows.ring, windows.weights(self.problem.shares), atoms, sigma, len(stayed)
        )
        theta = np.zeros((len(self.theta), padded(len(atoms))), self.theta.dtype)
        theta[:, : len(stayed)] = self.theta[:, stayed]
        self.theta, self.preconditioner = theta, None
