"""Thresholds, from how the scores behave when nothing changes.

There are two witnesses. The shuffled warm-up is long and certainly change-free, but has lost any
slow dependence. The warm-up in its real order has it, but is short and may hold a change. The first
sets the thresholds, and the second raises them where it disagrees by more than chance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ockg.detector.calibration.statistic import CHANNELS, ScanStatistic, Statistic, node_scores
from ockg.detector.calibration.tail import peaks, return_level, tail_scale
from ockg.detector.calibration.threshold import Threshold
from ockg.detector.numerics.arrays import Floats, Mask
from ockg.detector.numerics.robust import beyond_noise
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

_TINY = 1e-9
# Fresh readings fit the warm-up's scaling less well than its own did, and the threshold is an
# estimate. Both add alarms, so the aim is this much rarer than what was asked.
_MARGIN = 2
# During a change the other nodes' scores are wider than in calm, for they borrow its Θ.
_NODE_MARGIN = 3
# The nodes' own evidence may add one false alarm to this many.
_SOLO_RARITY = 10
_SAMPLE = 2_000_000
_REMEMBERED_SCORES = 8000
_LOWEST = 0.85
_NODE_CHANCES = np.geomspace(1, 1e-3, 31)
# A warm-up may hold this many changes, if each tops the rest of it by this factor.
_MOST_EPISODES, _EPISODE_CONTRAST = 2, 1.5


@stored("NodeTail")
@dataclass
class NodeTail:
    """The node score that a node which did not change exceeds with a given chance."""

    levels: Floats
    """at `_NODE_CHANCES`"""

    @classmethod
    def fit(cls, statistic: Statistic, shuffled: Floats) -> Self:
        sample = statistic.nodes(shuffled[:: 1 + shuffled.size // _SAMPLE].copy())
        return cls(np.quantile(sample, 1 - _NODE_CHANCES).astype(np.float64))

    def level(self, chance: Floats) -> Floats:
        rarity, known = -np.log(chance), -np.log(_NODE_CHANCES)
        slope = (self.levels[-1] - self.levels[-11]) / (known[-1] - known[-11])
        beyond = slope * np.maximum(rarity - known[-1], 0)
        return np.asarray(np.interp(rarity, known, self.levels) + beyond)

    def threshold(self, scores: Floats, rate: float) -> float:
        """The Benjamini-Hochberg threshold for a false discovery rate."""
        levels = self.level(rate / _NODE_MARGIN * np.arange(1, len(scores) + 1) / len(scores))
        passing = np.flatnonzero(np.sort(scores)[::-1] > levels)
        return float(levels[passing[-1] if len(passing) else 0])


def fit_scan(shuffled: Floats, network: Network) -> ScanStatistic:
    """The statistic that makes (steps, nodes) change-free raw scores alike across nodes."""
    centre, scale = _node_noise(shuffled, network)
    members = sparse.csr_array(
        (network.adjacency + sparse.eye_array(network.size)) > 0, dtype=np.float32
    )
    rows = members.indptr.astype(np.int64), members.indices.astype(np.int64)
    scores = node_scores(shuffled, centre, scale, *rows)
    idle = float(scores.mean(dtype=np.float64))
    sums = (scores[:: 1 + scores.size // _SAMPLE] - idle) @ members
    noise = np.exp(_by_degree(np.log(np.maximum(_upper_rms(sums) * 2**0.5, 0.1)), network))
    statistic = ScanStatistic(
        centre, scale, idle, (*rows, noise), np.zeros(CHANNELS), np.ones(CHANNELS)
    )
    start, excess = tail_scale(statistic.channels(scores))
    # On this scale each channel is 0 when typical, and 1 more is e times rarer in its tail.
    statistic.channel_scale = np.maximum(excess, 0.5)
    statistic.channel_centre = start - np.log(10) * statistic.channel_scale
    return statistic


def calibrate(
    statistic: Statistic, shuffled: Floats, real: Floats, window: int, every: int
) -> Threshold:
    """From the raw scores of both witnesses. Also widens the noise of a scan statistic's nodes."""
    every *= _MARGIN
    calm = _overall_path(statistic, shuffled)
    value = first_guess = max(return_level(calm, window, every), _TINY)
    if len(real) >= window:
        real = real[_quiet_steps(_overall_path(statistic, real), window, first_guess)]
        if isinstance(statistic, ScanStatistic):
            _widen(statistic, shuffled, real)
        value *= _rise(calm, _overall_path(statistic, real), window, every, first_guess)
    if not isinstance(statistic, ScanStatistic):
        return Threshold(value, every, window, np.zeros(0))
    room = np.full(max(_REMEMBERED_SCORES - len(calm), 0), np.nan)
    scores = np.concatenate([room, calm * value / first_guess])
    return Threshold(value, every, window, scores.astype(np.float32), _LOWEST * first_guess)


def decisive_value(shuffled: Floats, real: Floats, window: int, every: int) -> float:
    """The highest solo value of any node that raises an alarm, from both witnesses' paths."""
    every *= _MARGIN * _SOLO_RARITY
    value = max(return_level(shuffled, window, every), 1.0)
    if len(real) >= window:
        value *= _rise(shuffled, real[_quiet_steps(real, window, value)], window, every, value)
    # A node's own habits show only over many windows, and no other node can vouch for them.
    return value * (1 + 4 * window / (len(real) + 2 * window))


def _widen(statistic: ScanStatistic, shuffled: Floats, real: Floats) -> None:
    """Widen the noise of the nodes whose raw scores swing further in real order than shuffled."""
    expected = np.hypot(statistic.centre, statistic.scale)

    def swing(raw: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(_upper_rms(raw) / expected, 0.1)))

    chance = np.array([swing(part) for part in _stretches(shuffled, len(real))])
    usual = np.maximum(chance.mean(axis=0), np.median(chance))
    excess = swing(real) - usual
    middle = np.median(chance, axis=1)
    shared = max(0.0, float(beyond_noise(np.median(excess), 2.5 * middle.std(ddof=1))))
    own = beyond_noise(np.maximum(excess - shared, 0), 2.5 * np.median(chance.std(axis=0, ddof=1)))
    statistic.centre, statistic.scale = np.exp(shared + own) * [statistic.centre, statistic.scale]


def _quiet_steps(path: Floats, window: int, threshold: float) -> Mask:
    """The steps of the real warm-up's scores outside of episodes that look like changes."""
    quiet = np.ones(len(path), np.bool_)
    tops = peaks(path, 2 * window)[: _MOST_EPISODES + 1]
    for episodes in range(1, min(len(tops), _MOST_EPISODES) + 1):
        outside = np.abs(np.arange(len(path))[:, None] - tops[:episodes]).min(axis=1) > window
        if outside.sum() < window:
            break
        if path[tops[episodes - 1]] > max(threshold, _EPISODE_CONTRAST * path[outside].max()):
            quiet = outside
    return quiet


def _rise(calm: Floats, real: Floats, window: int, every: float, threshold: float) -> float:
    """The factor by which the real order's global scores call for a higher threshold."""

    def excess(path: Floats) -> float:
        return float(np.log(max(return_level(path, window, every), _TINY) / threshold))

    chance = np.array([excess(part) for part in _stretches(calm, len(real))])
    noise = 2.5 * np.sqrt(np.mean(chance**2))
    return float(np.exp(beyond_noise(np.maximum(excess(real), 0), noise)))


def _overall_path(statistic: Statistic, raw: Floats) -> Floats:
    parts = np.array_split(raw, len(raw) // 256 + 1)
    return np.concatenate([statistic.overall(statistic.nodes(part)) for part in parts])


def _stretches(path: Floats, length: int) -> list[Floats]:
    """Stretches of about `length`, and enough of them to show their scatter."""
    return np.array_split(path, min(max(len(path) // length, 6), 64))


def _upper_rms(values: Floats) -> Floats:
    positive = np.maximum(values, 0)
    return np.asarray(np.sqrt(np.einsum("tv,tv->v", positive, positive) / len(values)), np.float64)


def _node_noise(raw: Floats, network: Network) -> tuple[Floats, Floats]:
    """Each node's mean score and upward spread, pulled towards those of nodes of like degree."""
    centre = raw.mean(axis=0, dtype=np.float64)
    parts = np.array_split(raw, 8)
    variances = np.array([2 * _upper_rms(part - centre) ** 2 for part in parts])
    scale = np.sqrt(np.maximum(variances.mean(axis=0), _TINY**2))
    error = np.median(variances.std(axis=0, ddof=1) / scale**2) / (2 * len(parts) ** 0.5)
    typical = _by_degree(np.log(scale), network)
    gap = np.log(scale) - typical
    trust = max(0.0, 1 - error**2 / max(float(np.mean(gap**2)), _TINY))
    # Scores far narrower than their peers' come from rare events, and have the longest tails.
    return centre, np.exp(typical + np.maximum(trust * gap, -0.3))


def _by_degree(values: Floats, network: Network) -> Floats:
    if network.size < 8:
        return values
    degrees = network.degrees / network.mean_degree
    size = np.log(np.where(degrees > 0, degrees, 1))
    design = np.column_stack([np.ones_like(size), size, size**2, degrees == 0])
    return np.asarray(design @ np.linalg.lstsq(design, values)[0])
