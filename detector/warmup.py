"""From the warm-up's snapshots to a detector that is ready to score."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ockg.detector import calibration, robust
from ockg.detector.arrays import Floats, Ints
from ockg.detector.calibration import NodeTail
from ockg.detector.history import History
from ockg.detector.network import Network
from ockg.detector.normalizer import Normalizer
from ockg.detector.resampling import block_length, shuffled_order, split_windows
from ockg.detector.scorer import Recipe, Scorer
from ockg.detector.settings import Settings
from ockg.detector.state import stored
from ockg.detector.statistic import PlainStatistic, Statistic
from ockg.detector.threshold import Threshold
from ockg.detector.tuning import tune_as_published, tune_for_power

_SHUFFLED_STEPS = {"auto": 8000, "paper": 2000}
_FEWEST_SHUFFLED_WINDOWS = 8


@stored
@dataclass
class Model:
    """Everything that the warm-up learned."""

    normalizer: Normalizer | None
    scorer: Scorer
    statistic: Statistic
    threshold: Threshold
    node_tail: NodeTail | None
    """None when the user set every threshold"""
    unfilled: Ints
    """by node: readings still needed before its windows hold only its own"""

    def readings(self, history: History, steps: int) -> Floats:
        """The last snapshots, as the scorer takes them."""
        return (
            self.normalizer.latest(history, steps) if self.normalizer else history.latest(steps)[0]
        )


def warm_up(history: History, network: Network, settings: Settings) -> Model:
    """`history` holds exactly the warm-up, and is overwritten."""
    rng, span = np.random.default_rng(settings.seed), 2 * settings.window
    readings, normalizer = history.values, None
    if settings.preset == "auto":
        normalizer, readings = Normalizer.fit(readings, history.clocks, network, settings)
        readings = _well_attended(readings, span)
        lively = _enlivened(readings, history.values[: len(readings)], span, rng)
        recipe = tune_for_power(lively, _sharing(network, settings), settings, rng)
    else:
        lively = readings
        last = split_windows(readings[::-1], span, rng)[0][::-1]
        recipe = tune_as_published(last, _sharing(network, settings), settings, rng)
    solving = solver_network(network, settings)
    windows, unfilled, unused = split_windows(readings, span, rng)
    scorer = Scorer.start(recipe, windows, solving)
    later = (
        np.where((unused <= step)[:, None], readings[step], np.nan)
        for step in range(span, len(readings))
    )
    real = _scores(scorer, later, len(readings) - span, solving)
    real[:, unfilled > 0] = 0
    statistic: Statistic = PlainStatistic(2 if recipe.nougat else 1)
    fixed = Threshold(
        settings.threshold or 0.0, settings.false_alarm_every, settings.window, np.zeros(0)
    )
    if normalizer is None and settings.threshold and isinstance(settings.node_threshold, float):
        return Model(None, scorer, statistic, fixed, None, unfilled)

    shuffled = _shuffled_scores(recipe, lively, solving, settings, rng)
    if normalizer:
        statistic = calibration.fit_scan(shuffled, solving)
    node_tail = NodeTail.fit(statistic, shuffled)
    threshold = calibration.calibrate(
        statistic, shuffled, real, settings.window, settings.false_alarm_every
    )
    return Model(
        normalizer,
        scorer,
        statistic,
        fixed if settings.threshold else threshold,
        node_tail,
        unfilled,
    )


def solver_network(network: Network, settings: Settings) -> Network:
    return network.without_edges if settings.method == "pool" else network


def _sharing(network: Network, settings: Settings) -> Network:
    """The edges along which the fit itself shares evidence."""
    return network if settings.method == "ockg" else network.without_edges


def _well_attended(readings: Floats, span: int) -> Floats:
    """Without the steps that most nodes missed, or spent in an incident."""
    attendance = np.sum(~np.isnan(readings[:, :, 0]), axis=1)
    kept = attendance >= np.median(attendance) / 2
    return readings[kept] if span <= kept.sum() < len(kept) else readings


def _enlivened(readings: Floats, spare: Floats, span: int, rng: Generator) -> Floats:
    """The readings, in `spare`, with normal noise for nodes that were constant or mostly absent.

    Their scores would be 0 throughout, which says nothing about what a real move should score.
    """
    spare[...] = readings
    for node in range(readings.shape[1]):
        own = readings[:, node]
        low, high = robust.inner_range(own, 0.01)
        if not (high > low).any() or np.sum(~np.isnan(own[:, 0])) < min(span, len(own) / 2):
            spare[:, node] = rng.normal(size=own.shape)
    return spare


def _shuffled_scores(
    recipe: Recipe, readings: Floats, network: Network, settings: Settings, rng: Generator
) -> Floats:
    span = 2 * settings.window
    count = max(_SHUFFLED_STEPS[settings.preset], _FEWEST_SHUFFLED_WINDOWS * settings.window)
    block = block_length(readings, settings.window)
    order = shuffled_order(len(readings), span + count, block, span, rng)
    scorer = Scorer.start(
        recipe.roughly(), split_windows(readings[order[:span]], span, rng)[0], network
    )
    return _scores(scorer, (readings[step] for step in order[span:]), count, network)


def _scores(scorer: Scorer, snapshots: Iterable[Floats], count: int, network: Network) -> Floats:
    scores = np.empty((count, network.size), np.float32)
    for row, snapshot in enumerate(snapshots):
        scores[row] = scorer.step(snapshot, network, learn=False)
    return scores
