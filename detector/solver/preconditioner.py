"""The system with every node's matrix replaced by their mean: I ⊗ H̄ + (c𝓛 + ρI) ⊗ I.

In the eigenvectors of H̄ it falls apart into one shifted Laplacian for each eigenvalue. They share
one sparsity pattern, so all are factored and solved side by side.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from ockg.detector.numerics.arrays import Floats, Ints, aligned_zeros
from ockg.detector.numerics.compiling import compiled, compiled_unlocked
from ockg.detector.numerics.simd import LANES, fma, item, load, splat, store, widen
from ockg.detector.solver.elimination import elimination_of
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

Factors = tuple[Floats, Ints, Ints, Ints, Ints, Floats]

# Multipliers lie between 0 and 1, and are kept in 16 bits: a large grid's solve waits on memory.
# Their rounding enters the preconditioner's quality only squared, and never the solution.
_ONE = 2**16 - 1


@stored("Preconditioner")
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
    def around(
        cls, mean: Floats, atoms: int, dtype: DTypeLike, coupling: float, ridge: float
    ) -> Self:
        """`mean` is H̄, (padded atoms, padded atoms)."""
        values, basis = np.ones(len(mean)), np.eye(len(mean))
        values[:atoms], basis[:atoms, :atoms] = np.linalg.eigh(mean[:atoms, :atoms])
        return cls(basis.astype(dtype), (np.maximum(values, 0) + ridge).astype(dtype), coupling)

    def scratch(self, like: Floats) -> Floats:
        """Six arrays for the solver to work in. Fresh ones cost a page fault every 4 kB."""
        if self._scratch is None:
            self._scratch = aligned_zeros((6, *like.shape), like.dtype)
        return self._scratch

    def factors(self, network: Network) -> Factors:
        """What `precondition` takes."""
        if self._factors is None:
            order, starts, later, weights, joins, boosts = elimination_of(network)
            links = aligned_zeros((len(later), len(self.shifts)), self.shifts.dtype)
            links[:] = self.coupling * weights[:, None]
            pivots = aligned_zeros((network.size, len(self.shifts)), self.shifts.dtype)
            pivots[:] = self.shifts
            _factor(order, starts, later, joins, boosts, links, pivots)
            bases = aligned_zeros((2, *self.basis.shape), self.basis.dtype)
            bases[:] = self.basis, self.basis.T
            shares = aligned_zeros(links.shape, np.uint16)
            np.rint(np.multiply(links, _ONE, out=links), out=shares, casting="unsafe")
            self._factors = bases, order, starts, later, shares, pivots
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
    join, first_entry = 0, np.empty_like(order)
    for turn, node in enumerate(order):
        first_entry[node] = starts[turn]
    for turn, node in enumerate(order):
        begin, end = starts[turn], starts[turn + 1]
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
            target = first_entry[later[a]]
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
    bases, order, starts, later, links, pivots = factors
    width = work.shape[1]
    _rotate(residual, bases[0], work)
    for turn in range(len(order)):
        own = item(order, turn) * width
        for a in range(item(starts, turn), item(starts, turn + 1)):
            _add_product(links, a * width, work, own, item(later, a) * width)
    for turn in range(len(order) - 1, -1, -1):
        own = item(order, turn) * width
        for at in range(own, own + width, LANES):
            store(work, at, load(work, at) * load(pivots, at))
        for a in range(item(starts, turn + 1) - 1, item(starts, turn) - 1, -1):
            _add_product(links, a * width, work, item(later, a) * width, own)
    _rotate(work, bases[1], result)


@compiled
def _add_product(links: Ints, link: int, work: Floats, source: int, target: int) -> None:
    for lane in range(0, work.shape[1], LANES):
        share = widen(work, links, link + lane) * splat(work, 1 / _ONE)
        value = load(work, source + lane)
        store(work, target + lane, fma(share, value, load(work, target + lane)))


@compiled
def _rotate(rows: Floats, basis: Floats, result: Floats) -> None:
    """`rows @ basis`, in tiles of four rows and two vectors. BLAS takes longer just to pack."""
    width = len(basis)
    for r0 in range(0, rows.size, 4 * width):
        r1, r2, r3 = r0 + width, r0 + 2 * width, r0 + 3 * width
        for left in range(0, width, 2 * LANES):
            right = min(left + LANES, width - LANES)
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = splat(rows, 0)
            for k in range(width):
                u, v = load(basis, k * width + left), load(basis, k * width + right)
                x = splat(rows, item(rows, r0 + k))
                p0, q0 = fma(x, u, p0), fma(x, v, q0)
                x = splat(rows, item(rows, r1 + k))
                p1, q1 = fma(x, u, p1), fma(x, v, q1)
                x = splat(rows, item(rows, r2 + k))
                p2, q2 = fma(x, u, p2), fma(x, v, q2)
                x = splat(rows, item(rows, r3 + k))
                p3, q3 = fma(x, u, p3), fma(x, v, q3)
            _store_column(result, r0 + left, width, p0, p1, p2, p3)
            _store_column(result, r0 + right, width, q0, q1, q2, q3)


@compiled
def _store_column(array: Floats, at: int, stride: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store(array, at, a)
    store(array, at + stride, b)
    store(array, at + 2 * stride, c)
    store(array, at + 3 * stride, d)
