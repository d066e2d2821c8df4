"""What moved at a changed node."""

from collections.abc import Iterator

import numpy as np

from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats
from ockg.detector.results import FeatureChange

# Standard errors. A normal variable is beyond this one time in a hundred.
_MOVED = 2.58
# The node is known to have changed, so its clearest move needs less.
_CLEAREST_MOVED = 1.96
_FEWEST_FOR_A_SPREAD = 3
# The residuals vouch for a move of level by this share of the spread, or of spread by this factor.
_VISIBLE_LEVEL, _VISIBLE_SPREAD = 0.2, 1.5


def explain(values: Floats, residuals: Floats, split: int) -> Iterator[tuple[FeatureChange, ...]]:
    """For each node of (steps, nodes, features) values, how they differ from `split` on.

    The figures describe the values. A feature moved if they show it, or if the residuals do,
    which leave out what its cycle and its past would have done anyway.
    """
    halves = values[:split], values[split:]
    figures = np.stack(
        [summary(half) for summary in (robust.mean, robust.deviation) for half in halves], -1
    )
    reported = np.asarray(~np.isnan(halves[0]).all(axis=0) & ~np.isnan(halves[1]).all(axis=0))
    spreads = np.sort(figures[:, :, 2:])
    visible = [
        np.abs(figures[:, :, 1] - figures[:, :, 0]) > _VISIBLE_LEVEL * spreads[:, :, 0],
        spreads[:, :, 1] > _VISIBLE_SPREAD * spreads[:, :, 0],
    ]
    evidence = np.maximum(_moves(values, split), np.multiply(visible, _moves(residuals, split)))
    evidence[0] *= figures[:, :, 0] != figures[:, :, 1]
    counts = np.min([np.sum(~np.isnan(half), axis=0) for half in halves], axis=0)
    evidence[1] *= (figures[:, :, 2] != figures[:, :, 3]) & (counts >= _FEWEST_FOR_A_SPREAD)
    clearest = evidence == evidence.max(axis=(0, 2), keepdims=True)
    level, spread = evidence > np.where(clearest, _CLEAREST_MOVED, _MOVED)
    for node in range(values.shape[1]):
        yield tuple(
            FeatureChange(
                feature,
                tuple(
                    name
                    for name, moved in (("level", level), ("spread", spread))
                    if moved[node, feature]
                ),
                *figures[node, feature].tolist(),
            )
            for feature in np.flatnonzero(reported[node]).tolist()
        )


def _moves(series: Floats, split: int) -> tuple[Floats, Floats]:
    """By how many standard errors the level moved at `split`, and the spread."""
    before, after = series[:split], series[split:]
    return _differ(before, after), _differ(
        *(np.abs(half - robust.mean(half)) for half in (before, after))
    )


def _differ(before: Floats, after: Floats) -> Floats:
    """Welch's statistic for equal means, allowing for the series' memory."""
    variance = sum(
        robust.deviation(half) ** 2
        * robust.long_run_factor(half, 0.9)
        / np.maximum(np.sum(~np.isnan(half), axis=0) - 1, 1)
        for half in (before, after)
    )
    first, second = robust.mean(before), robust.mean(after)
    rounding = 1e-9 * (1 + np.abs(first))
    return np.asarray(np.abs(second - first) / (np.sqrt(variance) + rounding))
