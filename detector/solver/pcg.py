"""Preconditioned conjugate gradients for [blockdiag(H_v) + (c𝓛 + ρI) ⊗ I] Θ = b.

This is the paper's system multiplied by N, so c = Nλ and ρ = Nλγ.
Arrays of coefficients are (padded nodes, padded atoms), with zeros in the padding.
"""

import numpy as np

from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.numerics.compiling import compiled, compiled_unlocked
from ockg.detector.numerics.simd import LANES, fma, item, load, splat, store, total
from ockg.detector.solver.packed import by_node, multiply
from ockg.detector.solver.preconditioner import Factors, precondition

Edges = tuple[Ints, Ints, Floats]

MAX_ITERATIONS = 2000


@compiled_unlocked
def conjugate_gradients(
    second: Floats,
    first: Floats,
    edges: Edges,
    coupling: float,
    ridge: float,
    factors: Factors,
    scratch: Floats,
    tolerance: float,
    theta: Floats,
    gains: Floats,
) -> int:
    """Improve `theta` in place, set `gains` to -ℓ_v(θ_v), and return the iterations taken.

    It stops on the worst node's residual, in the preconditioner's norm, against the largest
    node's θᵀb. A norm over all nodes would let one wrong score hide in a large graph.
    """
    residual, step, image, search, work = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    atoms, target = first.shape[1], scratch[5]
    by_node(first, target)
    multiply(second, atoms, theta, image)
    _penalize(edges, coupling, ridge, theta, image)
    _add_multiple(target, -1.0, image, residual)
    iterations, previous = 0, np.inf
    while True:
        precondition(factors, residual, work, search)
        size, worst = _node_dots(residual, search, gains)
        if worst <= tolerance**2 * _node_dots(theta, target, gains)[1] + 1e-24:
            break
        if iterations == MAX_ITERATIONS:
            break
        _add_multiple(search, size / previous, step if iterations else search, step)
        multiply(second, atoms, step, image)
        _penalize(edges, coupling, ridge, step, image)
        curvature = _node_dots(step, image, gains)[0]
        if not curvature > 0:
            break
        _add_multiple(theta, size / curvature, step, theta)
        _add_multiple(residual, -size / curvature, image, residual)
        iterations, previous = iterations + 1, size
    # With s = b - Hθ = residual + penalty, the gain θᵀb - θᵀHθ/2 is θᵀ(b + s)/2, and needs no
    # further pass over the moments. The unused search direction z corrects it by zᵀs for free.
    _penalize(edges, coupling, ridge, theta, residual)
    width = theta.shape[1]
    for node in range(len(gains)):
        gain = splat(theta, 0)
        for at in range(node * width, (node + 1) * width, LANES):
            slope = load(residual, at)
            gain = fma(load(theta, at) * splat(theta, 0.5), load(target, at) + slope, gain)
            gain = fma(load(search, at), slope, gain)
        gains[node] = total(gain)
    return iterations


@compiled
def _penalize(edges: Edges, coupling: float, ridge: float, theta: Floats, result: Floats) -> None:
    """Add the penalty's gradient to `result`."""
    starts, neighbours, weights = edges
    width = theta.shape[1]
    for node in range(len(starts) - 1):
        for lane in range(0, width, LANES):
            own, pull = load(theta, node * width + lane), splat(theta, 0)
            for a in range(item(starts, node), item(starts, node + 1)):
                difference = own - load(theta, item(neighbours, a) * width + lane)
                pull = fma(splat(theta, item(weights, a)), difference, pull)
            penalty = fma(pull, splat(theta, coupling), own * splat(theta, ridge))
            store(result, node * width + lane, load(result, node * width + lane) + penalty)


@compiled
def _add_multiple(base: Floats, factor: float, other: Floats, result: Floats) -> None:
    for at in range(0, base.size, LANES):
        store(result, at, fma(splat(base, factor), load(other, at), load(base, at)))


@compiled
def _node_dots(a: Floats, b: Floats, dots: Floats) -> tuple[float, float]:
    """Fill `dots` by node, and return their sum and their largest magnitude."""
    width = a.shape[1]
    whole = largest = 0.0
    for node in range(len(dots)):
        dot = splat(a, 0)
        for at in range(node * width, (node + 1) * width, LANES):
            dot = fma(load(a, at), load(b, at), dot)
        dots[node] = total(dot)
        whole += dots[node]
        largest = max(largest, abs(dots[node]))
    return whole, largest
