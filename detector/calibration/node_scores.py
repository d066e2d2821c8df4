"""How high the nodes score while nothing changes, so that a localization names few by chance."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from ockg.detector.numerics.arrays import Floats
from ockg.detector.state import stored

_BIN, _BINS = 0.25, 160
# Each look at the nodes fades the earlier ones by this factor.
_FADING = 1 - 1 / 2000
# Beside a change, the nodes that did not change score wider than in calm.
_MARGIN = 3
# Rarer scores than this may belong to incidents. Their chance is extrapolated.
_RAREST = 0.01


@stored("NodeScores")
@dataclass
class NodeScores:
    counts: Floats
    """a histogram of all the nodes' scores"""

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(_BINS))

    def learn(self, scores: Floats) -> None:
        bins = np.minimum(scores[scores > 0] / _BIN, _BINS - 1).astype(np.int64)
        self.counts = _FADING * self.counts + np.bincount(bins, minlength=_BINS)

    def level(self, chance: Floats) -> Floats:
        """The score exceeded with that chance: a standard normal's, widened to fit the record."""
        shares = np.cumsum(self.counts) / max(self.counts.sum(), 1)
        seen = np.interp(1 - _RAREST, shares, _BIN * np.arange(1, _BINS + 1)) if shares[-1] else 0
        return np.asarray(-ndtri(chance / _MARGIN) * max(seen / -ndtri(_RAREST), 1))
