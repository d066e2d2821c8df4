"""Each node's kernel moments, moved by rank-one updates.

The symmetric matrices are stored as lower triangles, eight nodes side by side, so that one vector
instruction serves eight nodes and a new atom only appends a row.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from ockg.detector.numerics.arrays import Floats, Ints, aligned_zeros
from ockg.detector.numerics.compiling import compiled, compiled_unlocked
from ockg.detector.numerics.simd import (
    LANES,
    fma,
    half_to_the,
    item,
    load,
    maximum,
    padded,
    splat,
    store,
)
from ockg.detector.solver.packed import by_node, multiply
from ockg.detector.state import stored


@stored("Moments")
@dataclass
class Moments:
    """Weighted sums of φφᵀ and of φ, for φ the kernel values of a reading at the atoms."""

    second: Floats
    """(nodes / 8, atoms (atoms + 1) / 2, 8)"""
    first: Floats
    """(nodes / 8, atoms, 8)"""

    @classmethod
    def zeros(cls, nodes: int, atoms: int, dtype: DTypeLike) -> Self:
        blocks = padded(nodes) // LANES
        return cls(
            aligned_zeros((blocks, atoms * (atoms + 1) // 2, LANES), dtype),
            aligned_zeros((blocks, atoms, LANES), dtype),
        )

    def add(
        self, readings: Floats, weights: Floats, atoms: Floats, sigma: float, from_atom: int = 0
    ) -> None:
        """Add (count, features, padded nodes) readings to the rows of `from_atom` and later.

        `weights` is (2, count, padded nodes): for the second moments, then for the first.
        """
        nearest = np.empty(readings.shape[2], readings.dtype)
        _add(self.second, self.first, readings, weights, atoms, _rate(sigma), from_atom, nearest)

    def slide(
        self, readings: Floats, moved: Floats, weights: Floats, atoms: Floats, sigma: float
    ) -> tuple[Floats, float]:
        """Add three readings, with (2, 3, 1) `weights`, for each node that `moved`.

        Returns each node's largest kernel value for the first one, or infinity, and their least.
        """
        nearest = np.empty_like(moved)
        moments = self.second, self.first
        return nearest, _slide(*moments, readings, moved, weights, atoms, _rate(sigma), nearest)

    def keeping(self, kept: Ints, atoms: int) -> "Moments":
        """The moments of the atoms `kept` (ascending), then zeros up to `atoms` of them."""
        moments = Moments.zeros(len(self.first) * LANES, atoms, self.first.dtype)
        rows, columns = (kept[index] for index in np.tril_indices(len(kept)))
        moments.second[:, : len(rows)] = self.second[:, rows * (rows + 1) // 2 + columns]
        moments.first[:, : len(kept)] = self.first[:, kept]
        return moments

    def vectors(self) -> Floats:
        """The first moments as (padded nodes, padded atoms)."""
        blocks, atoms, _ = self.first.shape
        vectors = np.empty((blocks * LANES, padded(atoms)), self.first.dtype)
        by_node(self.first, vectors)
        return vectors

    def matrices(self) -> Floats:
        """The second moments as (padded nodes, padded atoms, padded atoms)."""
        blocks, atoms, _ = self.first.shape
        matrices = np.zeros((blocks * LANES, padded(atoms), padded(atoms)), self.first.dtype)
        _unpack(self.second, atoms, matrices)
        return matrices

    def mean_matrix(self, nodes: int) -> Floats:
        """The mean second moment, (padded atoms, padded atoms)."""
        atoms = self.first.shape[1]
        lower = np.zeros((padded(atoms), padded(atoms)))
        lower[np.tril_indices(atoms)] = self.second.sum(axis=0).sum(axis=1) / nodes
        return lower + np.tril(lower, -1).T

    def times(self, theta: Floats) -> Floats:
        """Each node's matrix times its row of `theta`, (padded nodes, padded atoms)."""
        product = np.empty_like(theta)
        multiply(self.second, self.first.shape[1], theta, product)
        return product


def _rate(sigma: float) -> float:
    return math.log2(math.e) / (2 * sigma**2)


@compiled_unlocked
def _slide(
    second: Floats,
    first: Floats,
    readings: Floats,
    moved: Floats,
    weights: Floats,
    atoms: Floats,
    rate: float,
    nearest: Floats,
) -> float:
    by_reading = np.empty((2, 3, len(moved)), moved.dtype)
    for row in range(6):
        share = splat(moved, item(weights, row))
        for node in range(0, len(moved), LANES):
            store(by_reading, row * len(moved) + node, share * load(moved, node))
    # For a literal 0, numba would compile the kernel a second time.
    _add(second, first, readings, by_reading, atoms, rate, int(np.int64(0)), nearest)
    least = np.inf
    for node in range(len(moved)):
        nearest[node] = nearest[node] if moved[node] else np.inf
        least = min(least, nearest[node])
    return least


@compiled_unlocked
def _add(
    second: Floats,
    first: Floats,
    readings: Floats,
    weights: Floats,
    atoms: Floats,
    rate: float,
    from_atom: int,
    nearest: Floats,
) -> None:
    count, features, nodes = readings.shape
    size = len(atoms)
    phi = np.empty((size, 3, LANES), second.dtype)
    centres, zero = atoms.astype(second.dtype), splat(phi, 0)
    for block in range(len(second)):
        node = block * LANES
        # Three readings at a time: a slide has one entering, one crossing and one leaving.
        for k0 in range(0, count, 3):
            k1, k2 = min(k0 + 1, count - 1), min(k0 + 2, count - 1)
            for i in range(size):
                d0 = d1 = d2 = zero
                for f in range(features):
                    atom = splat(phi, item(centres, i * features + f))
                    e0 = load(readings, (k0 * features + f) * nodes + node) - atom
                    e1 = load(readings, (k1 * features + f) * nodes + node) - atom
                    e2 = load(readings, (k2 * features + f) * nodes + node) - atom
                    d0, d1, d2 = fma(e0, e0, d0), fma(e1, e1, d1), fma(e2, e2, d2)
                store(phi, 3 * i * LANES, half_to_the(d0 * splat(phi, rate)))
                store(phi, (3 * i + 1) * LANES, half_to_the(d1 * splat(phi, rate)))
                store(phi, (3 * i + 2) * LANES, half_to_the(d2 * splat(phi, rate)))
            if k0 == 0:
                best = zero
                for i in range(size):
                    best = maximum(best, load(phi, 3 * i * LANES))
                store(nearest, node, best)
            has1, has2 = splat(phi, k1 > k0), splat(phi, k2 > k1)
            w0 = load(weights, k0 * nodes + node)
            w1 = load(weights, k1 * nodes + node) * has1
            w2 = load(weights, k2 * nodes + node) * has2
            u0 = load(weights, (count + k0) * nodes + node)
            u1 = load(weights, (count + k1) * nodes + node) * has1
            u2 = load(weights, (count + k2) * nodes + node) * has2
            at = (block * second.shape[1] + from_atom * (from_atom + 1) // 2) * LANES
            for i in range(from_atom, size):
                p0 = load(phi, 3 * i * LANES)
                p1 = load(phi, (3 * i + 1) * LANES)
                p2 = load(phi, (3 * i + 2) * LANES)
                here = (block * size + i) * LANES
                store(first, here, load(first, here) + fma(p0, u0, fma(p1, u1, p2 * u2)))
                p0, p1, p2 = p0 * w0, p1 * w1, p2 * w2
                for j in range(i + 1):
                    entry = fma(p0, load(phi, 3 * j * LANES), load(second, at))
                    entry = fma(p1, load(phi, (3 * j + 1) * LANES), entry)
                    store(second, at, fma(p2, load(phi, (3 * j + 2) * LANES), entry))
                    at += LANES


@compiled
def _unpack(second: Floats, atoms: int, matrices: Floats) -> None:
    for node in range(len(matrices)):
        at = 0
        for i in range(atoms):
            for j in range(i + 1):
                entry = second[node // LANES, at, node % LANES]
                matrices[node, i, j] = matrices[node, j, i] = entry
                at += 1
