"""From the warm-up's snapshots to a detector that is ready to score."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ockg.detector.calibration import thresholds as calibration
from ockg.detector.calibration.rehearsal import Rehearsal, rehearse, rehearse_shuffled
from ockg.detector.calibration.resampling import split_windows
from ockg.detector.calibration.solo import Solo
from ockg.detector.calibration.statistic import PlainStatistic, Statistic
from ockg.detector.calibration.threshold import Threshold
from ockg.detector.calibration.thresholds import NodeTail
from ockg.detector.calibration.tuning import tune_as_published, tune_for_power
from ockg.detector.estimator.scorer import Scorer
from ockg.detector.normal.normalizer import Normalizer
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.settings import Settings
from ockg.detector.state import stored
from ockg.detector.stream.history import History
from ockg.detector.stream.network import Network

# The length of the shuffled stream.
_AUTO_STEPS, _PAPER_STEPS = 8000, 2000
# A large graph gets a shorter one, to keep its wait in minutes. The live scores make up for it.
_MOST_READINGS, _FEWEST_STEPS = 4_000_000, 1500


@stored("Model")
@dataclass
class Model:
    """Everything that the warm-up learned."""

    scorer: Scorer
    statistic: Statistic
    threshold: Threshold
    unfilled: Ints
    """by node: readings still needed before its windows hold only its own"""
    node_tail: NodeTail | None = None
    """None when the user set every threshold"""
    normalizer: Normalizer | None = None
    solo: Solo | None = None

    def readings(self, history: History, steps: int) -> Floats:
        """The last snapshots, as the scorer takes them."""
        return (
            self.normalizer.latest(history, steps) if self.normalizer else history.latest(steps)[0]
        )


def warm_up(history: History, network: Network, settings: Settings) -> Model:
    """`history` holds exactly the warm-up, and is overwritten."""
    rng = np.random.default_rng(settings.seed)
    learn = _as_published if settings.preset == "paper" else _automatically
    return learn(history, network, settings, rng)


def _as_published(history: History, network: Network, settings: Settings, rng: Generator) -> Model:
    readings, solving = history.values, solver_network(network, settings)
    last = split_windows(readings[::-1], 2 * settings.window, rng)[0][::-1]
    recipe = tune_as_published(last, _sharing(network, settings), settings, rng)
    real = rehearse(recipe, readings, solving, settings.window, None, rng)
    statistic = PlainStatistic(2 if recipe.nougat else 1)
    model = Model(real.scorer, statistic, _given_threshold(settings), real.unfilled)
    if not (settings.threshold and isinstance(settings.node_threshold, float)):
        shuffled = rehearse_shuffled(
            recipe, readings, solving, settings.window, None, _PAPER_STEPS, rng
        )
        _calibrate(model, shuffled, real, settings)
    return model


def _automatically(history: History, network: Network, settings: Settings, rng: Generator) -> Model:
    window, solving = settings.window, solver_network(network, settings)
    normalizer, readings = Normalizer.fit(history.values, history.clocks, network, settings)
    readings = _well_attended(readings, 2 * window)
    lively = _enlivened(readings, history.values[: len(readings)], 2 * window, rng)
    recipe = tune_for_power(lively, _sharing(network, settings), settings, rng)
    solo = Solo.fit(lively, window)
    real = rehearse(recipe, readings, solving, window, solo, rng)
    del readings
    steps = min(max(_MOST_READINGS // network.size, _FEWEST_STEPS), _AUTO_STEPS)
    shuffled = rehearse_shuffled(recipe, lively, solving, window, solo, steps, rng)
    statistic = calibration.fit_scan(shuffled.scores, solving)
    model = Model(
        real.scorer, statistic, _given_threshold(settings), real.unfilled, None, normalizer, solo
    )
    solo.worth = statistic.lone_score(_calibrate(model, shuffled, real, settings))
    highest = solo.widen(real.solo).max(axis=1)
    solo.decisive = calibration.decisive_value(
        shuffled.solo[:, 0], highest, window, settings.false_alarm_every
    )
    return model


def _given_threshold(settings: Settings) -> Threshold:
    return Threshold(
        settings.threshold or 0.0, settings.false_alarm_every, settings.window, np.zeros(0)
    )


def _calibrate(model: Model, shuffled: Rehearsal, real: Rehearsal, settings: Settings) -> float:
    """Set what the user left open. Returns the threshold that the rate asked for calls for."""
    model.node_tail = NodeTail.fit(model.statistic, shuffled.scores)
    found = calibration.calibrate(
        model.statistic, shuffled.scores, real.scores, settings.window, settings.false_alarm_every
    )
    if settings.threshold is None:
        model.threshold = found
    return found.value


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
