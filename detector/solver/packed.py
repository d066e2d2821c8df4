"""The nodes' matrices and vectors as they are stored: lower triangles, eight nodes side by side."""

import numpy as np

from ockg.detector.numerics.arrays import Floats
from ockg.detector.numerics.compiling import compiled
from ockg.detector.numerics.simd import LANES, fma, load, prefetch, store, transpose

# How far ahead to ask for a large graph's moments, which come from main memory.
_AHEAD = 1024


@compiled
def multiply(second: Floats, atoms: int, theta: Floats, product: Floats) -> None:
    """Set `product` to each node's matrix times its row of `theta`."""
    width = theta.shape[1]
    x = np.empty((width, LANES), theta.dtype)
    y = np.zeros((width, LANES), theta.dtype)
    at = 0
    for rows in range(0, theta.size, LANES * width):
        for i in range(0, width, LANES):
            transpose(theta, rows + i, width, x, i * LANES, LANES)
        # Two rows at a time share their loads of x and y.
        for i in range(0, atoms - 1, 2):
            below = at + (i + 1) * LANES
            xa, xb = load(x, i * LANES), load(x, (i + 1) * LANES)
            corner = load(second, below + i * LANES)
            ya = fma(load(second, at + i * LANES), xa, corner * xb)
            yb = fma(load(second, below + (i + 1) * LANES), xb, corner * xa)
            for j in range(i):
                a, b = load(second, at + j * LANES), load(second, below + j * LANES)
                xj = load(x, j * LANES)
                prefetch(second, at + 2 * j * LANES + _AHEAD)
                ya, yb = fma(a, xj, ya), fma(b, xj, yb)
                store(y, j * LANES, fma(a, xa, fma(b, xb, load(y, j * LANES))))
            store(y, i * LANES, ya)
            store(y, (i + 1) * LANES, yb)
            at = below + (i + 2) * LANES
        if atoms % 2:
            i = atoms - 1
            xa = load(x, i * LANES)
            ya = load(second, at + i * LANES) * xa
            for j in range(i):
                a = load(second, at + j * LANES)
                ya = fma(a, load(x, j * LANES), ya)
                store(y, j * LANES, fma(a, xa, load(y, j * LANES)))
            store(y, i * LANES, ya)
            at += atoms * LANES
        for i in range(0, width, LANES):
            transpose(y, i * LANES, LANES, product, rows + i, width)


@compiled
def by_node(first: Floats, vectors: Floats) -> None:
    """Set the (padded nodes, padded atoms) `vectors` to the first moments."""
    blocks, atoms, _ = first.shape
    width = vectors.shape[1]
    own = np.zeros((width, LANES), first.dtype)
    for block in range(blocks):
        for i in range(atoms):
            store(own, i * LANES, load(first, (block * atoms + i) * LANES))
        for i in range(0, width, LANES):
            transpose(own, i * LANES, LANES, vectors, block * LANES * width + i, width)
