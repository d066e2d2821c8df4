"""The normal that an incident's nodes had before it, and how far they are from there."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ockg.detector.alarms.moment import Moment
from ockg.detector.evidence.contrasts import REFERENCE, Contrasts
from ockg.detector.evidence.levels import Levels
from ockg.detector.normal.scaling import Scaling
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.state import stored


class Distance(NamedTuple):
    """Of some snapshots from a `Home`, in units of the noise of their mean. Each part adds up."""

    squares: float
    """the levels' mean square departure"""
    excess: float
    """the squared departure of the means of levels and kernel features, less `terms`"""
    terms: float
    """the degrees of freedom, which is what noise alone gives"""


@stored("Home")
@dataclass
class Home:
    nodes: Ints
    span: int
    """whose references stand for the old normal"""
    scaling: Scaling
    bend: Floats
    levels: Levels
    contrasts: Contrasts

    @classmethod
    def keep(cls, nodes: Ints, span: int, now: Moment) -> Self:
        span = max(span, now.evidence.window_span)
        return cls(nodes, span, *now.normal.of(nodes), *now.evidence.of(nodes))

    def distance(self, now: Moment, steps: int) -> Distance:
        """Of the last `steps` snapshots."""
        present = now.normal.of(self.nodes)
        now.normal.adopt(self.nodes, self.scaling, self.bend)
        levels, scaled = now.residuals(steps, self.nodes)
        now.normal.adopt(self.nodes, *present)
        moves = self._departures(levels.reshape(steps, -1, 1), self.levels.contrasts)
        shapes = self._departures(now.evidence.ratios.features(scaled), self.contrasts)
        terms = sum(np.count_nonzero(~np.isnan(z).all(axis=0)) for z in (moves, shapes))
        squares = sum(np.sum(robust.mean(z) ** 2) for z in (moves, shapes))
        return Distance(robust.mean(moves**2).sum(), float(squares - terms), float(terms))

    def restore(self, now: Moment) -> None:
        now.normal.scaling.adopt(self.nodes, self.scaling)
        now.evidence.adopt(self.nodes, self.levels, self.contrasts)

    def _departures(self, values: Floats, old: Contrasts) -> Floats:
        """Of (steps, rows, width) values from the `old` references."""
        behind = np.clip(old.age, 1, 2 * REFERENCE * old.spans[self.span])
        noise = old.noise[:, self.span] * (1 / len(values) + 1 / behind)
        return np.asarray((values - old.reference[:, self.span]) / np.sqrt(noise)[:, None])
