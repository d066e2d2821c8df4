"""The system with every node's matrix replaced by their mean: I ⊗ H̄ + (c𝓛 + ρI) ⊗ I.

In the eigenvectors of H̄ it falls apart into one shifted Laplacian for each eigenvalue.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from ockg.detector.numerics.arrays import Floats, aligned_zeros
from ockg.detector.numerics.compiling import compiled
from ockg.detector.numerics.simd import LANES, fma, item, load, splat, store
from ockg.detector.solver.laplacians import Cholesky, factor, substitute
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

Factors = tuple[Floats, Cholesky]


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
            bases = aligned_zeros((2, *self.basis.shape), self.basis.dtype)
            bases[:] = self.basis, self.basis.T
            self._factors = bases, factor(network, self.coupling, self.shifts)
        return self._factors


@compiled
def precondition(factors: Factors, residual: Floats, work: Floats, result: Floats) -> None:
    bases, cholesky = factors
    _rotate(residual, bases[0], work)
    substitute(cholesky, work)
    _rotate(work, bases[1], result)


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
