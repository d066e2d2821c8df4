"""The system with every node's matrix replaced by their mean: I ⊗ H̄ + (c𝓛 + ρI) ⊗ I.

In the eigenvectors of H̄ it falls apart into one shifted Laplacian for each eigenvalue. They share
one sparsity pattern, so all are factored and solved side by side.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ockg.detector.arrays import Floats, Ints, aligned_zeros
from ockg.detector.moments import Moments
from ockg.detector.network import Network
from ockg.detector.simd import LANES, compiled, compiled_unlocked, fma, load, splat, store
from ockg.detector.state import stored

Factors = tuple[Floats, Floats, Ints, Ints, Ints, Floats, Floats]


@stored
@dataclass
class Preconditioner:
    basis: Floats
    """(padded atoms, padded atoms): the eigenvectors of H̄"""
    shifts: Floats
    """(padded atoms,): its eigenvalues, plus ρ"""
    coupling: float
    _factors: Factors | None = field(default=None, init=False, repr=False)
    _scratch: Floats | None = field(default=None, init=False, repr=False)

    @classmethod
    def around(cls, moments: Moments, nodes: int, coupling: float, ridge: float) -> Self:
        atoms, dtype = moments.first.shape[1], moments.first.dtype
        mean = moments.mean_matrix(nodes)
        values, basis = np.ones(len(mean)), np.eye(len(mean))
        values[:atoms], basis[:atoms, :atoms] = np.linalg.eigh(mean[:atoms, :atoms])
        return cls(basis.astype(dtype), (np.maximum(values, 0) + ridge).astype(dtype), coupling)

    def scratch(self, like: Floats) -> Floats:
        """Five arrays for the solver to work in. Fresh ones cost a page fault every 4 kB."""
        if self._scratch is None:
            self._scratch = aligned_zeros((5, *like.shape), like.dtype)
        return self._scratch

    def factors(self, network: Network) -> Factors:
        """What `precondition` takes."""
        if self._factors is None:
            order, starts, later, weights, joins, boosts = network.elimination
            links = aligned_zeros((len(later), len(self.shifts)), self.shifts.dtype)
            links[:] = self.coupling * weights[:, None]
            pivots = aligned_zeros((network.size, len(self.shifts)), self.shifts.dtype)
            pivots[:] = self.shifts
            _factor(order, starts, later, joins, boosts, links, pivots)
            self._factors = self.basis, self.basis.T.copy(), order, starts, later, links, pivots
        return self._factors


@compiled_unlocked
def _factor(
    order: Ints,
    starts: Ints,
    later: Ints,
    joins: Ints,
    boosts: Floats,
    links: Floats,
    pivots: Floats,
) -> None:
    """Turn edge weights into multipliers, and row sums into inverse pivots.

    Working on row sums avoids all subtraction, so single precision is enough.
    """
    width = pivots.shape[1]
    join = 0
    for node in order:
        begin, end = starts[node], starts[node + 1]
        for lane in range(0, width, LANES):
            excess = pivot = load(pivots, node * width + lane)
            for a in range(begin, end):
                pivot = pivot + load(links, a * width + lane)
            inverse = splat(pivots, 1) / pivot
            store(pivots, node * width + lane, inverse)
            for a in range(begin, end):
                at = later[a] * width + lane
                store(
                    pivots,
                    at,
                    fma(load(links, a * width + lane) * inverse, excess, load(pivots, at)),
                )
        while join < len(joins) and begin <= joins[join, 0] < end:
            _join(links, joins[join, 0], joins[join, 1], joins[join, 2], boosts[join], pivots, node)
            join += 1
        for a in range(begin, begin if len(joins) else end):
            target = starts[later[a]]
            for b in range(a + 1, end):
                while later[target] != later[b]:
                    target += 1
                _join(links, a, b, target, 1.0, pivots, node)
        for a in range(begin, end):
            for lane in range(0, width, LANES):
                at = a * width + lane
                store(links, at, load(links, at) * load(pivots, node * width + lane))


@compiled
def _join(
    links: Floats, a: int, b: int, target: int, boost: float, inverses: Floats, node: int
) -> None:
    width = links.shape[1]
    for lane in range(0, width, LANES):
        share = (
            load(links, a * width + lane)
            * load(inverses, node * width + lane)
            * splat(links, boost)
        )
        at = target * width + lane
        store(links, at, fma(share, load(links, b * width + lane), load(links, at)))


@compiled
def precondition(factors: Factors, residual: Floats, work: Floats, result: Floats) -> None:
    basis, inverse_basis, order, starts, later, links, pivots = factors
    width = work.shape[1]
    np.dot(residual, basis, work)
    for node in order:
        for a in range(starts[node], starts[node + 1]):
            for lane in range(0, width, LANES):
                at = later[a] * width + lane
                source = load(work, node * width + lane)
                store(work, at, fma(load(links, a * width + lane), source, load(work, at)))
    for node in order[::-1]:
        for lane in range(0, width, LANES):
            at = node * width + lane
            value = load(work, at) * load(pivots, at)
            for a in range(starts[node], starts[node + 1]):
                value = fma(
                    load(links, a * width + lane), load(work, later[a] * width + lane), value
                )
            store(work, at, value)
    np.dot(work, inverse_basis, result)
