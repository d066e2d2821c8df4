"""The paper preset's thresholds, from how the scores behave when nothing changes.

There are two witnesses. The shuffled warm-up is long and certainly change-free, but has lost any
slow dependence. The warm-up in its real order has it, but is short and may hold a change. The first
sets the thresholds, and the second raises them where it disagrees by more than chance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.calibration.tail import peaks, return_level
from ockg.detector.numerics.arrays import Floats, Mask
from ockg.detector.numerics.robust import beyond_noise
from ockg.detector.state import stored

_TINY = 1e-9
# Fresh readings fit the warm-up's choices less well than its own did, and the threshold is an
# estimate. Both add alarms, so the aim is this much rarer than what was asked.
_MARGIN = 2
# During a change the other nodes' scores are wider than in calm, for they borrow its Θ.
_NODE_MARGIN = 3
_SAMPLE = 2_000_000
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
    def fit(cls, shuffled: Floats) -> Self:
        """To (steps, nodes) scores."""
        sample = shuffled[:: 1 + shuffled.size // _SAMPLE]
        return cls(np.quantile(sample, 1 - _NODE_CHANCES).astype(np.float64))

    def level(self, chance: Floats) -> Floats:
        rarity, known = -np.log(chance / _NODE_MARGIN), -np.log(_NODE_CHANCES)
        slope = (self.levels[-1] - self.levels[-11]) / (known[-1] - known[-11])
        beyond = slope * np.maximum(rarity - known[-1], 0)
        return np.asarray(np.interp(rarity, known, self.levels) + beyond)


@stored("CalmScores")
@dataclass
class CalmScores:
    """The global scores of both witnesses."""

    shuffled: Floats
    real: Floats

    def threshold(self, window: int, false_alarm_every: int) -> float:
        every = _MARGIN * false_alarm_every
        guess = max(return_level(self.shuffled, window, every), _TINY)
        if len(self.real) < window:
            return guess

        def excess(path: Floats) -> float:
            return float(np.log(max(return_level(path, window, every), _TINY) / guess))

        real = self.real[_quiet_steps(self.real, window, guess)]
        stretches = np.array_split(self.shuffled, np.clip(len(self.shuffled) // len(real), 6, 64))
        chance = 2.5 * np.sqrt(np.mean([excess(part) ** 2 for part in stretches]))
        return guess * float(np.exp(beyond_noise(np.maximum(excess(real), 0), chance)))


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
