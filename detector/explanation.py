"""What moved at a changed node."""

from collections.abc import Iterator

import numpy as np

from ockg.detector import robust
from ockg.detector.arrays import Floats, Mask
from ockg.detector.results import FeatureChange

# Standard errors. A normal variable is beyond this one time in a hundred.
_MOVED = 2.58


def explain(values: Floats, residuals: Floats, split: int) -> Iterator[tuple[FeatureChange, ...]]:
    """For each node of (steps, nodes, features) values, how they differ from `split` on.

    The figures describe the values. Whether a feature moved is judged on the residuals, which
    leave out what its cycle and its past would have done anyway.
    """
    halves = values[:split], values[split:]
    figures = np.stack(
        [summary(half) for summary in (robust.mean, robust.deviation) for half in halves], -1
    )
    reported = np.logical_and(*(~np.isnan(half).all(axis=0) for half in halves))
    before, after = residuals[:split], residuals[split:]
    level = _differ(before, after)
    spread = _differ(np.abs(before - robust.mean(before)), np.abs(after - robust.mean(after)))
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


def _differ(before: Floats, after: Floats) -> Mask:
    """Welch's test of equal means."""
    variance = sum(
        robust.deviation(half) ** 2 / np.maximum(np.sum(~np.isnan(half), axis=0) - 1, 1)
        for half in (before, after)
    )
    first, second = robust.mean(before), robust.mean(after)
    rounding = 1e-9 * (1 + np.abs(first))
    return np.asarray(np.abs(second - first) > _MOVED * np.sqrt(variance) + rounding)
