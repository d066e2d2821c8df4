"""From the states of earlier formats to today's. A new format adds a function here.

In format 1 `auto` had two sliding windows and a calibration for them, which are of no use now.
What it learned of each signal is kept: level, cycle, memory and scale. The evidence is rehearsed on
a made-up past with those properties, which ends in the snapshots that the state holds.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from ockg.detector.alarms.incident import Incident, foremost
from ockg.detector.alarms.silence import Silence
from ockg.detector.calibration.shuffled import NodeTail
from ockg.detector.context import Context
from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.estimator.direction import Direction
from ockg.detector.estimator.moments import Moments
from ockg.detector.estimator.nougat import Nougat
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.scorer import Scorer
from ockg.detector.estimator.windows import Windows
from ockg.detector.normal.baseline import Baseline
from ockg.detector.normal.normal import Normal, Residuals
from ockg.detector.normal.recurring import Recurring
from ockg.detector.normal.regression import Regression
from ockg.detector.normal.scaling import Scaling
from ockg.detector.numerics import robust
from ockg.detector.presets import Watch, history_length
from ockg.detector.presets.auto import AutoWatch
from ockg.detector.presets.paper import PaperWatch, Peak
from ockg.detector.settings import windowed
from ockg.detector.solver.preconditioner import Preconditioner
from ockg.detector.state import Older
from ockg.detector.stream.history import History

# Short enough for the calibration to start cautious, and for the stream soon to outweigh it.
_MADE_UP_STEPS = 200
# Normal noise kept the scale of format 1's first channel under this, times the root of the nodes.
_NORMAL_TAIL, _MOST_DISTRUST = 0.65, 6.0

_Class = TypeVar("_Class")


def from_version_1(
    old: Older, apart: Mapping[str, list[Any]], context: Context
) -> tuple[int, int, Silence, History | None, Watch | None]:
    """The fields of `Progress`."""
    silence = Silence(old.silence.missed, np.zeros((len(old.silence.missed), 2), np.int64))
    history = old.history and _like(History, old.history)
    if old.watch is None:
        return old.steps, old.clock, silence, history, None
    history, model = history.shortened(history_length(context.settings)), old.watch.model
    watch: Watch
    if not windowed(context.settings):
        watch = _auto(old.watch, old.steps - 1, history, context)
    else:
        watch = _nougat(model, history, context) if model.normalizer else _paper(model, apart)
        watch.stale, watch.remaining = old.watch.stale, old.watch.aftermath.remaining
        watch.last_change = old.watch.aftermath.last_change
        if was := old.watch.episode:
            watch.peak = Peak(
                was.alarm_step, was.review_step, was.peak_step, was.peak, was.peak_scores
            )
    return old.steps, old.clock, silence, history, watch


def _paper(model: Older, apart: Mapping[str, list[Any]]) -> PaperWatch:
    """It goes on exactly as it would have."""
    directions = [
        Direction(
            _like(Problem, old.problem),
            _like(Dictionary, dictionary),
            theta,
            _like(Moments, old.moments),
            old.slide_weights,
            old.preconditioner and _like(Preconditioner, old.preconditioner),
        )
        for old, theta, dictionary in zip(
            model.scorer.directions, apart["theta"], apart["dictionary"], strict=True
        )
    ]
    nougat = model.scorer.nougat and _like(Nougat, model.scorer.nougat)
    scorer = Scorer(_like(Windows, model.scorer.windows), directions, nougat, model.scorer.steps)
    none, tail = 0 * model.unfilled, model.node_tail and _like(NodeTail, model.node_tail)
    return PaperWatch(
        scorer, None, model.unfilled, none, none, [], model.threshold.value, None, tail
    )


def _nougat(model: Older, history: History, context: Context) -> PaperWatch:
    normal, steps = _normal(model.normalizer, context), 2 * context.settings.window
    recent = normal.baseline.residuals(history, steps)[1]
    shocks = _rng(context).normal(size=(_MADE_UP_STEPS, *recent.shape[1:]))
    past = np.nan_to_num(normal.scaling.centre) + normal.scaling.spread * shocks
    return PaperWatch.rehearse(np.concatenate([past, recent]), normal.baseline, context)


def _auto(old: Older, step: int, history: History, context: Context) -> AutoWatch:
    normal = _normal(old.model.normalizer, context)
    recent = normal.residuals(history, 2 * context.settings.window)
    past = _made_up(recent, normal, context)
    watch = AutoWatch.rehearse(normal, past, np.ones(past.levels.shape[1:]), context)
    # Where the old scores' sum had a long tail, the stream is wilder than the made-up past.
    tail = old.model.statistic.channel_scale[0] / (_NORMAL_TAIL * context.network.size**0.5)
    if tail > 1:
        watch.calibration.distrust(min(tail**3, _MOST_DISTRUST))
    holds = watch.incidents.holds
    for residuals in recent.each():
        findings = watch.evidence.update(residuals, np.ones_like(holds.held), context.sharing)
    watch.evidence.stale = old.stale
    now = watch.moment(step, history, findings, context)
    # Nodes that were in a change are held, as they would be after an alarm of today.
    unsettled = (old.aftermath.remaining > 0) & np.isinf(old.aftermath.discount)
    restless = old.damping.restless_for > 0
    nodes = np.flatnonzero(unsettled | restless)
    holds.hold(nodes, restless[nodes], 0, step, now)
    watch.incidents.jump = float(watch.calibration.by_span(findings)[0])
    if was := old.episode:
        incident = Incident.begin(was.alarm_step, watch.evidence.window_span, now)
        suspects = foremost(was.peak_scores, now)[0]
        incident.scores[suspects] = was.peak_scores[suspects]
        incident.take_in(suspects, 0, was.alarm_step, holds, now)
        watch.incidents.open.append(incident)
    return watch


def _normal(old: Older, context: Context) -> Normal:
    """With no relations between neighbours, which only a warm-up can show."""
    none = Regression.fit(np.zeros((1, len(old.baseline.level))), context.network, "none")
    regression = _like(Regression, old.baseline.regression)
    cycle = {
        "bend": np.float32((old.baseline.gain - 1) * old.baseline.profile),
        "correction": np.float32(old.baseline.correction),
    }
    baseline = _like(Baseline, old.baseline, regression=regression, relation=none, **cycle)
    recurring = None
    if season := baseline.season:
        recurring = Recurring.start(
            _rng(context).normal(size=(2 * season, len(none.terms))), season
        )
    return Normal(baseline, old.swell, _like(Scaling, old.scaling), recurring)


def _made_up(recent: Residuals, normal: Normal, context: Context) -> Residuals:
    """A past in which each signal wanders by its own unit, at its `recent` pace, up to then."""
    own, rng = recent.levels[:, 0], _rng(context)
    steps = np.abs(np.diff(own, axis=0))
    # A few large steps are a change, and half of them may be none at all.
    pace = robust.centre_and_spread(steps)[0] / 0.8
    spread = np.maximum(pace / 2**0.5, pace > 0)
    memory = 1 - (pace / np.maximum(spread, 1e-9)) ** 2 / 2
    first = own[np.isnan(own).argmin(axis=0), *np.indices(own.shape[1:])]
    centre = robust.median(own[: max(len(own) // 2, 1)])
    levels, level = np.full((_MADE_UP_STEPS, 2, *first.shape), np.nan), first - centre
    for step in reversed(range(_MADE_UP_STEPS)):
        level = memory * level + spread * np.sqrt(1 - memory**2) * rng.normal(size=level.shape)
        levels[step, 0] = centre + level
    scaled = rng.normal(size=levels[:, 0].shape) * ~np.isnan(normal.scaling.centre)
    # A constant stays one.
    return Residuals(
        levels, np.where(pace > 0, scaled, np.nan_to_num(robust.median(recent.scaled)))
    )


def _like(cls: type[_Class], old: Older, **others: object) -> _Class:
    """With the fields of `old` that it still has."""
    names = {field.name for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    return cls(**{name: value for name, value in vars(old).items() if name in names} | others)


def _rng(context: Context) -> np.random.Generator:
    return np.random.default_rng(context.settings.seed)
