"""From node scores to a localization: which nodes, since when, which first, and what moved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ockg.detector.alarms.change_time import kernel_splits, level_splits, onsets
from ockg.detector.alarms.explanation import explain
from ockg.detector.context import Context
from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.results import ChangedNode, FeatureChange, Localization

_MOST_DATED = 128


def named(
    scores: Floats, level: Callable[[Floats], Floats], context: Context
) -> tuple[Ints, Floats]:
    """The nodes over their thresholds, strongest first, and every node's threshold.

    Where the user set none, it follows from Benjamini and Hochberg's rule. `level` gives the score
    that a node which did not change exceeds with a given chance.
    """
    order, ranks = np.argsort(-scores, kind="stable"), np.arange(1, len(scores) + 1)
    levels = level(context.settings.false_discovery_rate * ranks / len(scores))
    passing = np.flatnonzero(scores[order] > levels)
    given = context.node_thresholds
    thresholds = np.where(np.isnan(given), levels[passing[-1] if len(passing) else 0], given)
    return order[(scores > thresholds)[order]], thresholds


def or_strongest(nodes: Ints, scores: Floats) -> Ints:
    """The suspects: `nodes`, or if there are none, the one with the highest score."""
    return nodes if len(nodes) else scores.argmax(0, keepdims=True)


@dataclass(frozen=True)
class Scene:
    """The last snapshots of some suspects, strongest first. Arrays are (steps, suspects, ...)."""

    step: int
    suspects: Ints
    values: Floats
    readings: Floats
    """as the kernel takes them"""
    dictionary: Dictionary
    context: Context
    levels: Floats | None = None
    """(steps, suspects, signals): unbounded residuals, in units of their usual noise"""

    @property
    def first_step(self) -> int:
        return self.step + 1 - len(self.values)

    def date(self, alarm_step: int, after: int = -1) -> int:
        """The first step of the change, which is later than step `after`."""
        network = self.context.network.among(self.suspects[:_MOST_DATED])
        fits = kernel_splits(self.readings[:, :_MOST_DATED], network, self.dictionary)
        if self.levels is not None:
            fits += level_splits(self.levels)
        earliest = min(max(after + 1 - self.first_step, 1), len(fits))
        latest = max(alarm_step - self.first_step, earliest)
        split = earliest + int(fits[earliest - 1 : latest].argmax())
        if self.levels is not None:
            # Most nodes may have followed one that moved a little earlier.
            split = max(min(split, onsets(self.levels, split, 1.0)[0].min()), earliest)
        return int(self.first_step + split)

    def localization(
        self,
        alarm_step: int,
        change_step: int,
        scores: Floats,
        thresholds: Floats,
        otherwise: Sequence[str] = (),
    ) -> Localization:
        """Of the suspects over their thresholds.

        `otherwise` says, by suspect, what the evidence has against it, beside what the values show.
        """
        split, names = change_step - self.first_step, self.context.names
        nodes = self.suspects[(scores > thresholds)[self.suspects]]
        moves = explain(self.values, self.readings, split)
        changed = tuple(
            ChangedNode(
                names[v],
                float(scores[v]),
                float(thresholds[v]),
                features,
                _reason(features, reason),
            )
            for v, features, reason in zip(
                nodes, moves, otherwise or ["shape"] * len(nodes), strict=False
            )
        )
        signals = (self.values, split, 0.0) if self.levels is None else (self.levels, split, 1.0)
        starts, sizes = (part[: len(nodes)] for part in onsets(*signals))
        origins = self.context.names_of(nodes[np.lexsort((-sizes, starts))])
        regions = self.context.network.regions(nodes, names)
        return Localization(self.step, alarm_step, change_step, changed, regions, origins)


def _reason(features: Sequence[FeatureChange], otherwise: str) -> str:
    moved = {otherwise, *(what for feature in features for what in feature.moved)}
    return next(why for why in ("relation", "level", "spread", otherwise) if why in moved)
