"""The paper's Algorithm 1: two sliding windows, a fixed threshold, and the nodes at the peak."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.alarms import notices
from ockg.detector.alarms.localizer import Scene, named, or_strongest
from ockg.detector.calibration.resampling import block_length, shuffled_order, split_windows
from ockg.detector.calibration.shuffled import CalmScores, NodeTail
from ockg.detector.context import Context
from ockg.detector.errors import StateError
from ockg.detector.estimator.scorer import Scorer
from ockg.detector.estimator.tuning import tune
from ockg.detector.normal.baseline import Baseline
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.results import Alarm, Localization, Notice, Result
from ockg.detector.state import Places, stored
from ockg.detector.stream.history import History

# The length of the shuffled stream.
_SHUFFLED_STEPS, _FEWEST_SHUFFLED_WINDOWS = 2000, 8


@stored("Peak")
@dataclass
class Peak:
    """The highest score since an alarm that waits for its localization."""

    alarm_step: int
    review_step: int
    """when the change is next dated, to see whether the peak has passed"""
    step: int
    score: float
    node_scores: Floats


@stored("Passing")
@dataclass
class Passing:
    """A localized change, on its way out of the windows."""

    alarm_step: int
    nodes: Ints
    before: Floats
    """(steps, len(nodes), features) readings"""
    after: Floats
    end_step: int


@stored("PaperWatch")
@dataclass
class PaperWatch:
    scorer: Scorer
    baseline: Baseline | None
    """for Nougat outside the paper preset"""
    unfilled: Ints
    """by node: readings still needed before its windows hold only its own"""
    stale: Ints
    """by node: snapshots since its windows last moved"""
    remaining: Ints
    """by node: readings until its windows hold nothing from before the last change"""
    passing: list[Passing]
    threshold: float = 0.0
    calm: CalmScores | None = None
    node_tail: NodeTail | None = None
    """None when the user set every threshold"""
    peak: Peak | None = None
    last_change: int = -1

    @classmethod
    def warm_up(cls, history: History, context: Context) -> Self:
        """`history` holds exactly the warm-up, and is overwritten."""
        settings, readings, baseline = context.settings, history.values, None
        if settings.preset == "auto":
            series = readings.reshape(len(readings), -1)
            baseline, series, _ = Baseline.fit(series, history.clocks, context.network, settings)
            readings = series.reshape(readings.shape)
        return cls.rehearse(readings, baseline, context)

    @classmethod
    def rehearse(cls, readings: Floats, baseline: Baseline | None, context: Context) -> Self:
        """Tune on the last two windows of `readings`, and score them in order and shuffled."""
        settings, network = context.settings, context.solver_network
        span, rng = 2 * settings.window, np.random.default_rng(settings.seed)
        recipe = tune(
            split_windows(readings[::-1], span, rng)[0][::-1], context.sharing, settings, rng
        )
        windows, unfilled, unused = split_windows(readings, span, rng)
        stale = np.argmax(np.vstack([robust.complete(readings[::-1]), unused >= 0]), axis=0)
        scorer = Scorer.start(recipe, windows, network)
        watch = cls(scorer, baseline, unfilled, stale, np.zeros_like(stale), [])

        def scores(scorer: Scorer, snapshots: Iterable[Floats]) -> Floats:
            raw = [scorer.step(snapshot, network, learn=False) for snapshot in snapshots]
            return np.maximum(np.array(raw, np.float32).reshape(-1, network.size), 0)

        later = range(span, len(readings))
        real = scores(
            scorer, (np.where((unused <= t)[:, None], readings[t], np.nan) for t in later)
        )
        if not (settings.threshold and isinstance(settings.node_threshold, float)):
            steps = span + max(_SHUFFLED_STEPS, _FEWEST_SHUFFLED_WINDOWS * settings.window)
            block = block_length(readings, settings.window)
            order = shuffled_order(len(readings), steps, block, span, rng)
            first = split_windows(readings[order[:span]], span, rng)[0]
            rough = Scorer.start(recipe.roughly(), first, network)
            shuffled = scores(rough, (readings[at] for at in order[span:]))
            watch.node_tail = NodeTail.fit(shuffled)
            watch.calm = CalmScores(watch._total(shuffled), watch._total(real * (unfilled == 0)))
        watch.retune(context)
        return watch

    def retune(self, context: Context) -> None:
        settings = context.settings
        if self.node_tail is None and np.isnan(context.node_thresholds).any():
            raise StateError("the state was not calibrated, so it needs a node_threshold.")
        if settings.threshold:
            self.threshold = settings.threshold
        elif self.calm:
            self.threshold = self.calm.threshold(settings.window, settings.false_alarm_every)
        else:
            raise StateError("the state cannot be calibrated again, so it needs a threshold.")

    @property
    def open_incidents(self) -> tuple[int, ...]:
        return tuple(one.alarm_step for one in (*self.passing, self.peak) if one)

    @property
    def expected(self) -> Mask:
        """The features without which a reading is of no use: all."""
        return np.ones(1, np.bool_)

    def places(self) -> dict[str, Places]:
        return {n: [(d, n) for d in self.scorer.directions] for n in ("theta", "dictionary")}

    def summary(self, context: Context) -> str:
        choices = dict.fromkeys(
            f"kernel width {d.dictionary.sigma:.3g}, sharing {d.problem.lam:.3g}, "
            f"ridge {d.problem.gamma:.3g}"
            for d in self.scorer.directions
        )
        return f"Cross-validation chose {'; and backwards, '.join(choices)}."

    def step(self, step: int, history: History, context: Context) -> Result:
        """Score the newest snapshot of `history`."""
        readings = self._readings(history, 1)[0]
        scores = np.maximum(self.scorer.step(readings, context.solver_network), 0)
        moved = robust.complete(readings)
        self.stale = (self.stale + 1) * ~moved
        self.unfilled = np.maximum(self.unfilled - moved, 0)
        scores[(self.stale >= context.settings.window) | (self.unfilled > 0)] = 0
        # A change that is localized raises nothing more while it is in a node's windows.
        fresh = scores * (self.remaining == 0)
        self.remaining = np.maximum(self.remaining - moved, 0)
        score, news = float(self._total(scores)), float(self._total(fresh))

        alarm = localization = None
        if peak := self.peak:
            if news > peak.score:
                peak.step, peak.score, peak.node_scores = step, news, fresh
            if step >= peak.review_step and self._has_passed(peak, step, history, context):
                localization = self.finish(step, history, context)
        elif news > self.threshold:
            self.peak = Peak(step, step + context.settings.window // 2, step, news, fresh)
            suspects = or_strongest(self._named(fresh, context)[0], fresh)
            alarm = Alarm(step, score, self.threshold, context.names_of(suspects))
        ended = tuple(
            self._resolve(p, history, context) for p in self.passing[:] if p.end_step <= step
        )
        return Result(step, score, self.threshold, scores, alarm, localization, ended)

    def finish(self, step: int, history: History, context: Context) -> Localization | None:
        """Localize the waiting alarm now."""
        if (peak := self.peak) is None:
            return None
        window, scene = context.settings.window, self._scene(peak, step, history, context)
        nodes, thresholds = self._named(peak.node_scores, context)
        change_step = self.last_change = scene.date(peak.alarm_step, after=self.last_change)
        readings = self._readings(history, 2 * window)
        before, after = np.split(readings, [change_step - scene.first_step])
        # The margin covers an early date.
        margin = LAGS + window // 8
        left = 2 * window + margin - robust.complete(after).sum(axis=0)
        self.remaining, self.peak = np.maximum(self.remaining, np.maximum(left, 1)), None
        end_step = max(change_step + 2 * window + margin - 1, step + 1)
        self.passing.append(
            Passing(peak.alarm_step, nodes, before[:, nodes], after[:, nodes], end_step)
        )
        return scene.localization(peak.alarm_step, change_step, peak.node_scores, thresholds)

    def _has_passed(self, peak: Peak, step: int, history: History, context: Context) -> bool:
        """Whether the recent window holds nothing from before the change."""
        window = context.settings.window
        deadline = peak.alarm_step + window
        # A score that still climbs has not reached its peak, whatever date the readings suggest.
        peak.review_step = min(peak.step + 1 + window // 8, deadline)
        if step >= peak.review_step:
            date = self._scene(peak, step, history, context).date(peak.alarm_step, self.last_change)
            peak.review_step = min(date + window, deadline)
        return step >= peak.review_step

    def _resolve(self, change: Passing, history: History, context: Context) -> Notice:
        """It has recovered if the last window is nearer to what came before than to its start."""
        self.passing = [other for other in self.passing if other is not change]
        dictionary = self.scorer.directions[0].dictionary
        last = self._readings(history, context.settings.window)[:, change.nodes]
        now, before, after = (
            robust.mean(dictionary.features(readings))
            for readings in (last, change.before, change.after)
        )
        recovered = np.linalg.norm(now - before) <= np.linalg.norm(now - after)
        outcome = "recovered" if recovered else "new_normal"
        return notices.about_incident(
            change.end_step, outcome, change.alarm_step, change.nodes, context
        )

    def _scene(self, peak: Peak, step: int, history: History, context: Context) -> Scene:
        span, nodes = 2 * context.settings.window, self._named(peak.node_scores, context)[0]
        suspects = or_strongest(nodes, peak.node_scores)
        values, readings = history.latest(span)[0], self._readings(history, span)
        dictionary = self.scorer.directions[0].dictionary
        return Scene(
            step, suspects, values[:, suspects], readings[:, suspects], dictionary, context
        )

    def _named(self, scores: Floats, context: Context) -> tuple[Ints, Floats]:
        return named(scores, self.node_tail.level if self.node_tail else np.zeros_like, context)

    def _total(self, scores: Floats) -> Floats:
        """Of (..., nodes) scores: their sum as published, or for Nougat their norm."""
        order = 2 if self.scorer.nougat else 1
        return np.asarray((scores**order).sum(axis=-1) ** (1 / order))

    def _readings(self, history: History, steps: int) -> Floats:
        return (
            self.baseline.residuals(history, steps)[1]
            if self.baseline
            else history.latest(steps)[0]
        )
