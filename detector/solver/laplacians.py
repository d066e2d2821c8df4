"""Many shifted Laplacians, c𝓛 + sI, factored and solved side by side.

They share one sparsity pattern, so one vector instruction serves eight shifts.
"""

import numpy as np

from ockg.detector.numerics.arrays import Floats, Ints, aligned_zeros
from ockg.detector.numerics.compiling import compiled, compiled_unlocked
from ockg.detector.numerics.simd import LANES, fma, item, load, splat, store, widen
from ockg.detector.solver.elimination import elimination_of
from ockg.detector.stream.network import Network

Cholesky = tuple[Ints, Ints, Ints, Ints, Floats]

# Multipliers lie between 0 and 1, and are kept in 16 bits: a large grid's solve waits on memory.
# Their rounding is far below the noise of what is solved for.
_ONE = 2**16 - 1


def factor(network: Network, coupling: float, shifts: Floats) -> Cholesky:
    """For `substitute`. `shifts` holds whole vectors."""
    order, starts, later, weights, joins, boosts = elimination_of(network)
    links = aligned_zeros((len(later), len(shifts)), shifts.dtype)
    links[:] = coupling * weights[:, None]
    pivots = aligned_zeros((network.size, len(shifts)), shifts.dtype)
    pivots[:] = shifts
    _factor(order, starts, later, joins, boosts, links, pivots)
    shares = aligned_zeros(links.shape, np.uint16)
    np.rint(np.multiply(links, _ONE, out=links), out=shares, casting="unsafe")
    return order, starts, later, shares, pivots


@compiled
def substitute(cholesky: Cholesky, work: Floats) -> None:
    """Solve in place for the (nodes, shifts) right-hand sides."""
    order, starts, later, links, pivots = cholesky
    width = work.shape[1]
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


@compiled
def _add_product(links: Ints, link: int, work: Floats, source: int, target: int) -> None:
    for lane in range(0, work.shape[1], LANES):
        share = widen(work, links, link + lane) * splat(work, 1 / _ONE)
        value = load(work, source + lane)
        store(work, target + lane, fma(share, value, load(work, target + lane)))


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
