"""An alarm threshold that learns from the stream what the warm-up was too short to show."""

from dataclasses import dataclass

import numpy as np

from ockg.detector.calibration.tail import return_level
from ockg.detector.numerics.arrays import Floats
from ockg.detector.settings import Settings
from ockg.detector.state import stored

# An alarm that peaks this far over the threshold is surely a change, and no part of the noise.
_BEYOND_DOUBT = 1.5
_WINDOWS_BETWEEN_FITS = 8


@stored("Threshold")
@dataclass
class Threshold:
    value: float
    every: float
    """snapshots between crossings"""
    window: int
    scores: Floats
    """A ring of global scores: the calibration's, then the stream's. Empty for a fixed value."""
    lowest: float = 0.0
    """A long lull, as when most nodes are silent or constant, cannot talk it below this."""
    count: int = 0
    skip: int = 0

    def observe(self, score: float, may_move: bool) -> None:
        if not len(self.scores):
            return
        if self.skip:
            self.skip -= 1
            return
        self.scores[self.count % len(self.scores)] = score
        self.count += 1
        if may_move and self.count % (_WINDOWS_BETWEEN_FITS * self.window) == 0:
            scores = np.roll(self.scores, -self.count)
            self.value = max(
                return_level(scores[~np.isnan(scores)], self.window, self.every), self.lowest
            )

    def retune(self, settings: Settings) -> None:
        self.every, self.lowest = 2 * settings.false_alarm_every, 0.0
        if settings.threshold:
            self.value, self.scores = settings.threshold, np.zeros(0)
        elif len(self.scores):
            scores = np.roll(self.scores, -self.count)
            self.value = return_level(scores[~np.isnan(scores)], self.window, self.every)

    def forget(self, peak: float, since: int, more: int) -> None:
        """Leave a clear change's scores out: the last `since` of them, and the next `more`."""
        if len(self.scores) and peak > _BEYOND_DOUBT * self.value:
            since = min(since, self.count)
            self.count -= since
            self.scores[np.arange(self.count, self.count + since) % len(self.scores)] = np.nan
            self.skip = more
