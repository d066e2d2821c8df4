"""A warmed-up detector's step: score, raise the alarm, localize, and learn the new normal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.alarms import damping
from ockg.detector.alarms.damping import Damping
from ockg.detector.alarms.episode import Aftermath, Episode
from ockg.detector.alarms.localizer import Localizer
from ockg.detector.alarms.notices import about_nodes
from ockg.detector.calibration.resampling import split_windows
from ockg.detector.calibration.warmup import Model
from ockg.detector.context import Context
from ockg.detector.normal.normalizer import Normalizer
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.results import Alarm, Localization, Notice, Result
from ockg.detector.state import stored
from ockg.detector.stream.history import History

_WINDOWS_BETWEEN_DRIFT_CHECKS = 2
_CALM_CHANCE = np.array(0.005)


@stored("Watch")
@dataclass
class Watch:
    model: Model
    aftermath: Aftermath
    damping: Damping
    stale: Ints
    """by node: snapshots since its windows last moved"""
    episode: Episode | None = None

    @classmethod
    def start(cls, model: Model, missed: Ints, window: int) -> Self:
        calm_score = float(model.node_tail.level(_CALM_CHANCE)) if model.node_tail else 0.0
        none_damped = Damping(calm_score, window, np.zeros_like(missed), np.zeros_like(missed))
        return cls(model, Aftermath.none(len(missed)), none_damped, missed.copy())

    def step(self, step: int, history: History, context: Context) -> Result:
        """Score the newest snapshot of `history`."""
        model, idle, threshold = self.model, self.model.statistic.idle, self.model.threshold.value
        readings = model.readings(history, 1)[0]
        raw = model.scorer.step(readings, context.solver_network)
        scores = undamped = model.statistic.nodes(raw[None])[0]
        if model.solo:
            model.solo.lift(model.scorer.windows.contrast, scores)
        if np.count_nonzero(self.damping.restless_for):
            scores = np.where(
                self.damping.damped, idle + (undamped - idle) / damping.FACTOR, undamped
            )

        moved, muted = _attend(readings, self.stale, model.unfilled, context.settings.window)
        scores[muted] = idle
        score = news = self._overall(scores)
        fresh, settled = scores, None
        if np.count_nonzero(self.aftermath.remaining):
            fresh = self.aftermath.fresh(scores, idle)
            news = self._overall(fresh)
            settled = self.aftermath.advance(moved)
        scores[muted] = fresh[muted] = 0

        model.threshold.observe(news, may_move=self.episode is None and news <= threshold)
        alarm = localization = None
        if self.episode:
            self.episode.observe(step, news, fresh)
            if step >= self.episode.review_step:
                localization = self._review(self.episode, Localizer(model, history, context, step))
        elif news > threshold:
            self.episode = Episode(
                step, step + context.settings.window // 2, step, news, fresh.copy()
            )
            suspects = Localizer(model, history, context, step).named(fresh)[0]
            suspects = suspects if len(suspects) else fresh.argmax(keepdims=True)
            alarm = Alarm(step, score, threshold, tuple(context.names[v] for v in suspects))
        notices = self._adapt(step, history, context, undamped, settled)
        return Result(step, score, threshold, scores, alarm, localization, notices)

    def finish(self, step: int, history: History, context: Context) -> Localization | None:
        if self.episode is None:
            return None
        localizer = Localizer(self.model, history, context, step)
        return self._close(
            self.episode, localizer.date(self.episode, self.aftermath.last_change), localizer
        )

    def _overall(self, scores: Floats) -> float:
        return max(float(self.model.statistic.overall(scores[None])[0]), 0.0)

    def _review(self, episode: Episode, localizer: Localizer) -> Localization | None:
        """Localize once the recent window holds nothing from before the change."""
        window = localizer.context.settings.window
        deadline = episode.alarm_step + window
        # A score that still climbs has not reached its peak, whatever date the readings suggest.
        episode.review_step = min(episode.peak_step + 1 + window // 8, deadline)
        if localizer.step < episode.review_step:
            return None
        change_step = localizer.date(episode, self.aftermath.last_change)
        episode.review_step = min(change_step + window, deadline)
        if localizer.step < episode.review_step:
            return None
        return self._close(episode, change_step, localizer)

    def _close(self, episode: Episode, change_step: int, localizer: Localizer) -> Localization:
        model, window = self.model, localizer.context.settings.window
        named = np.zeros(len(self.stale), np.bool_)
        named[localizer.named(episode.peak_scores)[0]] = True
        # A changed node lends its Θ to its neighbours, which makes their scores noisier.
        beside = localizer.context.solver_network.adjacency @ named > 0
        ignored = named | beside | (model.normalizer is None or model.scorer.nougat is not None)
        discount = np.where(
            ignored, np.inf, np.maximum(episode.peak_scores - model.statistic.idle, 0)
        )
        since = model.readings(localizer.history, localizer.step + 1 - change_step)
        # The margin covers an early date, and the jolt that a change gives the baseline.
        remaining = 2 * window + LAGS + window // 8 - np.sum(~np.isnan(since).any(axis=2), axis=0)
        self.aftermath.begin(change_step, discount, np.maximum(remaining, 1), named)
        model.threshold.forget(episode.peak, len(since), 2 * window - len(since))
        self.episode = None
        return localizer.localize(episode, change_step)

    def _adapt(
        self, step: int, history: History, context: Context, scores: Floats, settled: Mask | None
    ) -> tuple[Notice, ...]:
        """Learn the new normal of the nodes that have settled, calmed down or drifted."""
        normalizer, window = self.model.normalizer, context.settings.window
        if normalizer is None:
            return ()
        normalizer.follow(history, self.aftermath.remaining)
        due, notices = [], []
        if np.count_nonzero(self.damping.restless_for) and len(
            calmed := self.damping.advance(scores)
        ):
            due.append(calmed)
            notices.append(about_nodes(step, "calm", calmed, context))
        if step % (_WINDOWS_BETWEEN_DRIFT_CHECKS * window) == 0 and self.episode is None:
            # A node whose windows differ may be in mid-change, and must not be talked out of it.
            steady = (self.aftermath.remaining == 0) & (scores <= self.damping.calm_score)
            due.append(np.flatnonzero(normalizer.strays(history) & steady))
        if settled is not None and len(nodes := np.flatnonzero(settled)):
            due.append(nodes)
        if self.model.solo and (settled is not None or np.count_nonzero(self.damping.restless_for)):
            # A plain test is no match for the tail of a change, or for a scaling just learned.
            self.model.solo.resting[self.aftermath.changed | self.damping.damped] = 2 * window
        if due and len(nodes := np.unique(np.concatenate(due))):
            readings = self._relearn(normalizer, nodes, step, history)
            examined = np.zeros(len(nodes), np.bool_) if settled is None else settled[nodes]
            nodes, readings = nodes[examined], readings[:, examined]
            if len(restless := self.damping.examine(nodes, scores[nodes], readings)):
                notices.append(about_nodes(step, "restless", restless, context))
        return tuple(notices)

    def _relearn(self, normalizer: Normalizer, nodes: Ints, step: int, history: History) -> Floats:
        """Refill the windows that the new normal alters. Returns the two windows of `nodes`."""
        before, after = normalizer.relearn(history, nodes)
        altered = ~np.isclose(before, after, equal_nan=True).all(axis=(0, 2))
        if altered.any():
            windows, self.model.unfilled[nodes[altered]], _ = split_windows(
                after[:, altered], normalizer.span, np.random.default_rng(step)
            )
            self.model.scorer.replace(nodes[altered], windows)
        return after


@compiled
def _attend(readings: Floats, stale: Ints, unfilled: Ints, window: int) -> tuple[Mask, Mask]:
    """Count a snapshot. Returns the nodes that had a reading, and those whose score is void."""
    moved, muted = np.ones(len(stale), np.bool_), np.empty(len(stale), np.bool_)
    for node in range(len(stale)):
        for value in readings[node]:
            moved[node] &= not np.isnan(value)
        stale[node] = 0 if moved[node] else stale[node] + 1
        unfilled[node] = max(unfilled[node] - moved[node], 0)
        muted[node] = stale[node] >= window or unfilled[node] > 0
    return moved, muted
