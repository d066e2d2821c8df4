"""Scoring the warm-up, in its real order and shuffled, to see what calm looks like."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ockg.detector.calibration.resampling import block_length, shuffled_order, split_windows
from ockg.detector.calibration.solo import Solo
from ockg.detector.estimator.scorer import Recipe, Scorer
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.stream.network import Network

_FEWEST_SHUFFLED_WINDOWS = 8


@dataclass(frozen=True)
class Rehearsal:
    scorer: Scorer
    """as the last snapshot left it"""
    unfilled: Ints
    """by node: the readings that it had to borrow to fill its windows"""
    scores: Floats
    """(steps, nodes) raw scores"""
    solo: Floats
    """(steps, nodes) solo values. Shuffled, only each step's highest is kept, in one column."""


def rehearse(
    recipe: Recipe,
    readings: Floats,
    network: Network,
    window: int,
    solo: Solo | None,
    rng: Generator,
) -> Rehearsal:
    """Score the (steps, nodes, features) readings that follow the first two windows."""
    windows, unfilled, unused = split_windows(readings, 2 * window, rng)
    scorer, steps = Scorer.start(recipe, windows, network), range(2 * window, len(readings))
    later = (np.where((unused <= step)[:, None], readings[step], np.nan) for step in steps)
    scores, values = _score(scorer, later, len(steps), network, solo.values if solo else None)
    scores[:, unfilled > 0] = 0
    return Rehearsal(scorer, unfilled, scores, values)


def rehearse_shuffled(
    recipe: Recipe,
    readings: Floats,
    network: Network,
    window: int,
    solo: Solo | None,
    steps: int,
    rng: Generator,
) -> Rehearsal:
    span, steps = 2 * window, max(steps, _FEWEST_SHUFFLED_WINDOWS * window)
    order = shuffled_order(len(readings), span + steps, block_length(readings, window), span, rng)
    windows, unfilled, _ = split_windows(readings[order[:span]], span, rng)
    scorer = Scorer.start(recipe.roughly(), windows, network)
    highest = (lambda contrast: solo.values(contrast).max(keepdims=True)) if solo else None
    return Rehearsal(
        scorer,
        unfilled,
        *_score(scorer, (readings[at] for at in order[span:]), steps, network, highest),
    )


def _score(
    scorer: Scorer,
    snapshots: Iterable[Floats],
    steps: int,
    network: Network,
    solo: Callable[[Floats], Floats] | None,
) -> tuple[Floats, Floats]:
    scores = np.empty((steps, network.size), np.float32)
    values = np.empty((steps, len(solo(scorer.windows.contrast)) if solo else 0))
    for row, snapshot in enumerate(snapshots):
        scores[row] = scorer.step(snapshot, network, learn=False)
        if solo:
            values[row] = solo(scorer.windows.contrast)
    return scores, values
