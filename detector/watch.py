"""A warmed-up detector's step: score, raise the alarm, localize, and learn the new normal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.arrays import Floats, Ints, Mask
from ockg.detector.change_time import MOST_SUSPECTS, best_split
from ockg.detector.context import Context
from ockg.detector.episode import Aftermath, Episode
from ockg.detector.explanation import explain
from ockg.detector.history import History
from ockg.detector.regression import LAGS
from ockg.detector.resampling import split_windows
from ockg.detector.results import Alarm, ChangedNode, Localization, Result
from ockg.detector.state import stored
from ockg.detector.warmup import Model

_WINDOWS_BETWEEN_DRIFT_CHECKS = 4


@stored
@dataclass
class Watch:
    model: Model
    aftermath: Aftermath
    stale: Ints
    """by node: snapshots since its windows last moved"""
    unsettled: Mask
    """changed nodes whose new normal is still to be learned"""
    episode: Episode | None = None

    @classmethod
    def start(cls, model: Model, missed: Ints) -> Self:
        nodes = len(missed)
        return cls(model, Aftermath.none(nodes), missed.copy(), np.zeros(nodes, np.bool_))

    def step(self, step: int, history: History, context: Context) -> Result:
        """Score the newest snapshot of `history`."""
        model, window = self.model, context.settings.window
        readings = self._readings(history, 1)[0]
        raw = model.scorer.step(readings, context.solver_network)
        scores = model.statistic.nodes(raw[None])[0]

        moved = ~np.isnan(readings).any(axis=1)
        self.stale = (self.stale + 1) * ~moved
        model.unfilled = np.maximum(model.unfilled - moved, 0)
        muted = (self.stale >= window) | (model.unfilled > 0)
        scores[muted] = model.statistic.idle
        score = news = self._overall(scores)
        fresh = scores
        if self.aftermath.remaining.any():
            self.unsettled |= self.aftermath.advance(moved)
            fresh = self.aftermath.fresh(scores, model.statistic.idle)
            news = self._overall(fresh)
        scores[muted] = fresh[muted] = 0

        alarm = localization = None
        if self.episode is None and news > model.threshold:
            self.episode = Episode(step, step + window // 2, step, news, fresh.copy())
            suspects = self._named(fresh, context)[0]
            suspects = suspects if len(suspects) else fresh.argmax(keepdims=True)
            alarm = Alarm(step, score, model.threshold, tuple(context.names[v] for v in suspects))
        elif self.episode:
            if news > self.episode.peak:
                self.episode.peak_step, self.episode.peak = step, news
                self.episode.peak_scores = fresh.copy()
            if step >= self.episode.review_step:
                localization = self._review(self.episode, step, history, context)
        self._adapt(step, history, context)
        return Result(step, score, model.threshold, scores, alarm, localization)

    def finish(self, step: int, history: History, context: Context) -> Localization | None:
        if self.episode is None:
            return None
        change_step = self._date(self.episode, step, history, context)
        return self._localize(self.episode, step, change_step, history, context)

    def _overall(self, scores: Floats) -> float:
        return max(float(self.model.statistic.overall(scores[None])[0]), 0.0)

    def _readings(self, history: History, steps: int) -> Floats:
        """The last snapshots, as the scorer takes them."""
        normalizer = self.model.normalizer
        return normalizer.latest(history, steps) if normalizer else history.latest(steps)[0]

    def _named(self, scores: Floats, context: Context) -> tuple[Ints, Floats]:
        """The nodes over their thresholds, strongest first, and every node's threshold."""
        thresholds = context.node_thresholds
        if self.model.node_tail:
            chosen = self.model.node_tail.threshold(scores, context.settings.false_discovery_rate)
            thresholds = np.where(np.isnan(thresholds), chosen, thresholds)
        order = np.argsort(-scores, kind="stable")
        return order[(scores > thresholds)[order]], thresholds

    def _review(
        self, episode: Episode, step: int, history: History, context: Context
    ) -> Localization | None:
        """Localize once the recent window holds nothing from before the change."""
        window = context.settings.window
        deadline = episode.alarm_step + window
        # A score that still climbs has not reached its peak, whatever date the readings suggest.
        episode.review_step = min(episode.peak_step + 1 + window // 8, deadline)
        if step < episode.review_step:
            return None
        change_step = self._date(episode, step, history, context)
        episode.review_step = min(change_step + window, deadline)
        if step < episode.review_step:
            return None
        return self._localize(episode, step, change_step, history, context)

    def _date(self, episode: Episode, step: int, history: History, context: Context) -> int:
        span = 2 * context.settings.window
        named = len(self._named(episode.peak_scores, context)[0])
        suspects = np.argsort(-episode.peak_scores, kind="stable")[
            : min(max(named, 1), MOST_SUSPECTS)
        ]
        first = step + 1 - span
        return first + best_split(
            self._readings(history, span)[:, suspects],
            context.network.among(suspects),
            self.model.scorer.directions[0].dictionary,
            earliest=self.aftermath.last_change + 1 - first,
            latest=episode.alarm_step - first,
        )

    def _localize(
        self, episode: Episode, step: int, change_step: int, history: History, context: Context
    ) -> Localization:
        model, span = self.model, 2 * context.settings.window
        nodes, thresholds = self._named(episode.peak_scores, context)
        values = history.latest(span)[0]
        residuals = model.normalizer.residuals(history, span)[0] if model.normalizer else values
        split = span - (step + 1 - change_step)
        changed = tuple(
            ChangedNode(
                context.names[v], float(episode.peak_scores[v]), float(thresholds[v]), features
            )
            for v, features in zip(
                nodes, explain(values[:, nodes], residuals[:, nodes], split), strict=True
            )
        )
        self._begin_aftermath(
            episode, change_step, nodes, self._readings(history, span - split), context
        )
        self.episode = None
        regions = context.network.regions(nodes, context.names)
        return Localization(step, episode.alarm_step, change_step, changed, regions)

    def _begin_aftermath(
        self, episode: Episode, change_step: int, nodes: Ints, since: Floats, context: Context
    ) -> None:
        window, named = context.settings.window, np.zeros(context.network.size, np.bool_)
        named[nodes] = True
        # A changed node lends its Θ to its neighbours, which makes their scores noisier.
        ignored = (
            named | (context.solver_network.adjacency @ named > 0) | (self.model.normalizer is None)
        )
        discount = np.where(
            ignored, np.inf, np.maximum(episode.peak_scores - self.model.statistic.idle, 0)
        )
        # The margin covers an early date, and the jolt that a change gives the baseline.
        remaining = 2 * window + LAGS + window // 8 - np.sum(~np.isnan(since).any(axis=2), axis=0)
        self.aftermath.begin(change_step, discount, np.maximum(remaining, 1), named)

    def _adapt(self, step: int, history: History, context: Context) -> None:
        model, window = self.model, context.settings.window
        if model.normalizer is None:
            return
        model.normalizer.follow(history, self.aftermath.remaining == 0)
        if self.episode:
            return
        if step % (_WINDOWS_BETWEEN_DRIFT_CHECKS * window) == 0:
            self.unsettled |= model.normalizer.strays(history) & (self.aftermath.remaining == 0)
        if self.unsettled.any():
            nodes = np.flatnonzero(self.unsettled)
            model.normalizer.relearn(history, nodes)
            readings = self._readings(history, 2 * window)[:, nodes]
            windows, model.unfilled[nodes], _ = split_windows(
                readings, 2 * window, np.random.default_rng(step)
            )
            model.scorer.replace(nodes, windows)
            self.unsettled[:] = False
