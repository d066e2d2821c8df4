"""From an alarm's peak scores to the changed nodes, the time of the change and what moved."""

from dataclasses import dataclass

import numpy as np

from ockg.detector.alarms.change_time import best_split
from ockg.detector.alarms.episode import Episode
from ockg.detector.alarms.explanation import explain
from ockg.detector.calibration.warmup import Model
from ockg.detector.context import Context
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.results import ChangedNode, Localization
from ockg.detector.stream.history import History

_MOST_SUSPECTS = 128


@dataclass(frozen=True)
class Localizer:
    """A view of a detector at its newest snapshot."""

    model: Model
    history: History
    context: Context
    step: int

    def named(self, scores: Floats) -> tuple[Ints, Floats]:
        """The nodes over their thresholds, strongest first, and every node's threshold."""
        thresholds = self.context.node_thresholds
        if self.model.node_tail:
            chosen = self.model.node_tail.threshold(
                scores, self.context.settings.false_discovery_rate
            )
            thresholds = np.where(np.isnan(thresholds), chosen, thresholds)
        order = np.argsort(-scores, kind="stable")
        return order[(scores > thresholds)[order]], thresholds

    def date(self, episode: Episode, after: int) -> int:
        """The first step of the change, which is later than step `after`."""
        span = 2 * self.context.settings.window
        count = min(max(len(self.named(episode.peak_scores)[0]), 1), _MOST_SUSPECTS)
        suspects = np.argsort(-episode.peak_scores, kind="stable")[:count]
        first = self.step + 1 - span
        return first + best_split(
            self.model.readings(self.history, span)[:, suspects],
            self.context.network.among(suspects),
            self.model.scorer.directions[0].dictionary,
            earliest=after + 1 - first,
            latest=episode.alarm_step - first,
        )

    def localize(self, episode: Episode, change_step: int) -> Localization:
        span, names, normalizer = (
            2 * self.context.settings.window,
            self.context.names,
            self.model.normalizer,
        )
        nodes, thresholds = self.named(episode.peak_scores)
        values = self.history.latest(span)[0]
        residuals = normalizer.residuals(self.history, span)[0] if normalizer else values
        moves = explain(values[:, nodes], residuals[:, nodes], span - (self.step + 1 - change_step))
        changed = tuple(
            ChangedNode(names[v], float(episode.peak_scores[v]), float(thresholds[v]), features)
            for v, features in zip(nodes, moves, strict=True)
        )
        regions = self.context.network.regions(nodes, names)
        return Localization(self.step, episode.alarm_step, change_step, changed, regions)
