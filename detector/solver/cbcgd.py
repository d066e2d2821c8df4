"""The paper's solver: cyclic block coordinate gradient descent, one node a block.

It solves the system of `pcg`, and takes the same arrays, but whole matrices.
"""

import numpy as np

from ockg.detector.numerics.arrays import Floats
from ockg.detector.numerics.compiling import compiled, compiled_unlocked
from ockg.detector.numerics.simd import LANES, fma, load, splat, store, total
from ockg.detector.solver.pcg import Edges

_POWER_ITERATIONS = 4


@compiled_unlocked
def coordinate_descent(
    matrices: Floats,
    target: Floats,
    edges: Edges,
    coupling: float,
    ridge: float,
    tolerance: float,
    max_cycles: int,
    theta: Floats,
) -> int:
    """Improve `theta` in place until a cycle moves it by less than `tolerance` of its norm.

    Node by node, θᵥ takes a gradient step on ½θᵥᵀHᵥθᵥ − bᵥᵀθᵥ and its share of the penalty, with
    its neighbours' newest θ. `matrices` are the Hᵥ, and `target` is b.
    """
    starts, neighbours, weights = edges
    nodes, width = len(starts) - 1, theta.shape[1]
    product = np.empty(width, theta.dtype)
    rates = np.empty(nodes)
    for node in range(nodes):
        degree = weights[starts[node] : starts[node + 1]].sum()
        rates[node] = 1 / (_largest_eigenvalue(matrices, node) + coupling * degree + ridge)
    for cycle in range(1, max_cycles + 1):
        moved = norm = splat(theta, 0)
        for node in range(nodes):
            _times(matrices, node, theta, node, product)
            for lane in range(0, width, LANES):
                at = node * width + lane
                own = load(theta, at)
                descent = load(target, at) - fma(own, splat(theta, ridge), load(product, lane))
                for a in range(starts[node], starts[node + 1]):
                    difference = load(theta, neighbours[a] * width + lane) - own
                    descent = fma(splat(theta, coupling * weights[a]), difference, descent)
                step = descent * splat(theta, rates[node])
                store(theta, at, own + step)
                moved, norm = fma(step, step, moved), fma(own, own, norm)
        if total(moved) <= tolerance**2 * total(norm):
            return cycle
    return max_cycles


@compiled
def _times(matrices: Floats, node: int, vectors: Floats, row: int, product: Floats) -> None:
    width = len(product)
    for lane in range(0, width, LANES):
        even = odd = splat(product, 0)
        for i in range(0, width, 2):
            at = (node * width + i) * width + lane
            even = fma(splat(product, vectors[row, i]), load(matrices, at), even)
            odd = fma(splat(product, vectors[row, i + 1]), load(matrices, at + width), odd)
        store(product, lane, even + odd)


@compiled
def _largest_eigenvalue(matrices: Floats, node: int) -> float:
    """By power iteration from the diagonal: the matrices have no negative entries."""
    width = matrices.shape[1]
    vector, product = np.empty((1, width), matrices.dtype), np.empty(width, matrices.dtype)
    for i in range(width):
        product[i] = matrices[node, i, i]
    length = 0.0
    for _ in range(_POWER_ITERATIONS + 1):
        length = 0.0
        for i in range(width):
            length += product[i] ** 2
        length = np.sqrt(length)
        if length == 0:
            break
        for i in range(width):
            vector[0, i] = product[i] / length
        _times(matrices, node, vector, 0, product)
    return length
