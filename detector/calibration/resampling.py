"""Change-free streams made from the warm-up."""

import numpy as np
from numpy.random import Generator

from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints

_MOST_SERIES = 300


def shuffled_order(steps: int, count: int, block: int, span: int, rng: Generator) -> Ints:
    """`count` steps of the warm-up, in shuffled blocks of consecutive ones.

    Whole snapshots move, so nodes stay correlated. Where the warm-up's length allows, no step
    recurs within `span`: a snapshot that meets itself in the windows would widen the scores.
    """
    blocks = np.arange(steps // block * block).reshape(-1, block) + steps % block
    resting = min(-(-span // block), len(blocks) // 2)
    pool = rng.permutation(len(blocks)).tolist()
    order = pool[:resting]
    free = pool[resting:]
    for pick in rng.integers(len(free), size=count // block + 1).tolist():
        order.append(free[pick])
        free[pick] = order[-resting - 1]
    return np.asarray(blocks[order].ravel()[:count])


def block_length(readings: Floats, window: int) -> int:
    """Long enough to carry the memory that the typical series has left, in level or in spread."""
    series = readings.reshape(len(readings), -1)
    series = series[:, :: -(-series.shape[1] // _MOST_SERIES)]
    series = series[:, robust.deviation(series) > 0]
    longest = max(1, min(2 * window, len(series) // 12))
    if not series.size:
        return 1
    sizes = np.abs(series - robust.mean(series))
    # Nodes may share their noise, so their number earns only part of the precision it suggests.
    chance = 3 / (len(series) ** 0.5 * min(series.shape[1], 16) ** 0.25)
    lag = 1
    while lag < longest:
        if max(abs(np.median(robust.lag_correlation(s, lag))) for s in (series, sizes)) < chance:
            break
        lag *= 2
    return 1 if lag == 1 else min(8 * lag, longest)


def split_windows(readings: Floats, span: int, rng: Generator) -> tuple[Floats, Ints, Ints]:
    """Each node's first `span` complete readings, to start the windows from.

    A node that has fewer gets other nodes' readings in front of its own. Also returns, by node,
    how many it got, and the first step that was not used.
    """
    steps, nodes, _ = readings.shape
    complete = robust.complete(readings)
    windows = np.zeros((span, *readings.shape[1:]))
    borrowed, unused = np.zeros(nodes, np.int64), np.full(nodes, steps)
    for node in range(nodes):
        own = np.flatnonzero(complete[:, node])[:span]
        borrowed[node] = span - len(own)
        windows[borrowed[node] :, node] = readings[own, node]
        if not borrowed[node]:
            unused[node] = own[-1] + 1
    if borrowed.any() and len(pool := np.flatnonzero(complete)):
        gaps = np.arange(span)[:, None] < borrowed
        windows[gaps] = readings[np.unravel_index(rng.choice(pool, gaps.sum()), complete.shape)]
    return windows, borrowed, unused
