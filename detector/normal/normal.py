"""The auto preset's picture of normal: from raw readings to what is unexpected in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ockg.detector.normal.baseline import Baseline
from ockg.detector.normal.recurring import SEASONS, Recurring
from ockg.detector.normal.regression import LAGS
from ockg.detector.normal.scaling import FEWEST_READINGS, Scaling
from ockg.detector.normal.season import profile
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.settings import Settings
from ockg.detector.state import stored
from ockg.detector.stream.history import History
from ockg.detector.stream.network import Network

_NODES_AT_ONCE = 512
_LEAST_SEASONAL_SPREAD = 0.3
_CHANCE_MISFIT = 4.5
# Beyond this `_misfit`, a node's readings leave the part of the kernel's range that has atoms.
_WORST_MISFIT = 0.8


class Residuals(NamedTuple):
    """Of some snapshots, with NaN for what is missing."""

    levels: Floats
    """(steps, 2, nodes, features), unbounded: each signal's departure from its level and cycle,
    and what its neighbours' departures leave unexplained of that"""
    scaled: Floats
    """(steps, nodes, features): the innovations, bounded and on a scale that all nodes share"""

    def of(self, nodes: Ints) -> "Residuals":
        return Residuals(self.levels.take(nodes, axis=2), self.scaled.take(nodes, axis=1))

    def each(self) -> Iterator["Residuals"]:
        for step in range(len(self.scaled)):
            yield Residuals(self.levels[step : step + 1], self.scaled[step : step + 1])


@stored("Normal")
@dataclass
class Normal:
    baseline: Baseline
    seasonal_spread: Floats
    """(season, nodes, features): how the innovations' spread goes with the cycle"""
    scaling: Scaling
    recurring: Recurring | None
    """None without a season"""

    @classmethod
    def fit(
        cls, values: Floats, clocks: Ints, network: Network, settings: Settings
    ) -> tuple[Self, Residuals, Floats]:
        """From the (steps, nodes, features) warm-up, which it overwrites.

        Also returns the warm-up's residuals, and how much wider later levels will be than its own.
        """
        steps, nodes, features = values.shape
        series = values.reshape(steps, -1)
        baseline, innovations, leverage = Baseline.fit(series, clocks, network, settings)
        scaled, spread = (
            innovations.reshape(values.shape),
            np.ones((len(baseline.profile), nodes, features)),
        )
        shape = nodes, features
        scaling = Scaling(np.zeros(shape), np.zeros(shape), np.zeros((*shape, features)))
        for part in np.array_split(np.arange(nodes), nodes // _NODES_AT_ONCE + 1):
            own = np.ascontiguousarray(scaled[:, part])
            if baseline.season:
                spread[:, part] = _seasonal_spread(own, clocks, baseline.season)
            own_spread = np.ascontiguousarray(spread[:, part][clocks % len(spread)])
            scaling.adopt(part, Scaling.fit(own, own_spread))
            scaled[:, part] = scaling.of(part).apply(own, own_spread)
        relations = baseline.relation.residuals(np.concatenate([series[:LAGS], series]))
        relations[:, baseline.relation.terms == 0] = np.nan
        levels = np.stack([series, relations], axis=1).reshape(steps, 2, *shape)
        fitted = np.stack([0 * leverage, baseline.relation.terms / steps])
        widening = 1 / ((1 - leverage) * (1 - fitted))
        normal = cls(baseline, spread, scaling, None)
        if baseline.season:
            normal.recurring = Recurring.start(series, baseline.season)
            for step in range(max(steps - SEASONS * baseline.season, 0), steps):
                normal.recurring.record(series[step], clocks[step])
        return normal, Residuals(levels, scaled), widening.reshape(2, *shape)

    def residuals(self, history: History, steps: int = 1) -> Residuals:
        """Of the last `steps` snapshots."""
        levels, innovations, phases = self.baseline.residuals(history, steps)
        spread = self.seasonal_spread.take(phases, axis=0)
        # A feature that has not been scaled yet counts as missing.
        levels += 0 * self.scaling.centre
        return Residuals(levels, self.scaling.apply(innovations, spread))

    def learn(self, residuals: Residuals, clock: int, rates: Floats, except_at: Mask) -> None:
        """Follow the cycle, and keep the scaled readings centred, as the kernel needs them."""
        self.scaling.follow(residuals.scaled[0], rates, except_at)
        if recurring := self.recurring:
            bend = self.baseline.bend
            recurring.record(residuals.levels[0, 0].ravel() + bend[clock % len(bend)], clock)
            recurring.review(self.baseline, clock)

    def misfits(self, history: History, steps: int) -> Mask:
        """(2, nodes): those that have drifted off their scaling, and gained or lost features."""
        innovations, spread = self._innovations(history, steps, np.arange(len(self.scaling.centre)))
        seen = np.sum(~np.isnan(innovations), axis=0).max(axis=1)
        misfit = _misfit(self.scaling.apply(innovations, spread))
        found = np.array(
            [
                misfit > _WORST_MISFIT + _CHANCE_MISFIT / steps**0.5,
                ~self.scaling.covers(innovations),
            ]
        )
        return np.asarray(found & (seen >= max(FEWEST_READINGS, steps // 4)))

    def relearn(self, history: History, steps: int, nodes: Ints) -> None:
        """Take what `nodes` did in the last `steps` snapshots as normal."""
        innovations, spread = self._innovations(history, steps, nodes)
        chosen, known = Scaling.fit(innovations, spread), self.scaling.of(nodes)
        # A scaling from many readings beats a fresh one from few, as far as it fits.
        known.centre = np.where(np.isnan(known.centre), np.nan, chosen.centre)
        fits = _misfit(known.apply(innovations, spread)) <= _CHANCE_MISFIT / steps**0.5
        kept = np.flatnonzero(fits & self.scaling.of(nodes).covers(innovations))
        chosen.adopt(kept, known.of(kept))
        seen = np.flatnonzero(chosen.known)
        self.scaling.adopt(nodes[seen], chosen.of(seen))

    def of(self, nodes: Ints) -> tuple[Scaling, Floats]:
        """What learning alters, for `adopt`."""
        return self.scaling.of(nodes), self.baseline.bend[:, self._columns(nodes)]

    def adopt(self, nodes: Ints, scaling: Scaling, bend: Floats) -> None:
        self.scaling.adopt(nodes, scaling)
        if self.baseline.season:
            self.baseline.set_bend(self._columns(nodes), bend)

    def _columns(self, nodes: Ints) -> Ints:
        features = self.scaling.centre.shape[1]
        return np.ravel(nodes[:, None] * features + np.arange(features))

    def _innovations(self, history: History, steps: int, nodes: Ints) -> tuple[Floats, Floats]:
        _, innovations, phases = self.baseline.residuals(history, steps)
        spread = self.seasonal_spread.take(nodes, axis=1).take(phases, axis=0)
        return innovations.take(nodes, axis=1), spread


def _seasonal_spread(innovations: Floats, clocks: Ints, season: int) -> Floats:
    series = innovations.reshape(len(innovations), -1)
    size = np.abs(robust.without_outliers(series) - robust.centre_and_spread(series)[0])
    cycle, _ = profile(size / np.maximum(robust.mean(size), 1e-12), clocks, season)
    return np.maximum(1 + cycle, _LEAST_SEASONAL_SPREAD).reshape(season, *innovations.shape[1:])


def _misfit(scaled: Floats) -> Floats:
    """How far each node's scaled readings are from mean 0 and unit, uncorrelated spread."""
    centre, spread = robust.mean(scaled), robust.deviation(scaled)
    unit = np.nan_to_num((scaled - centre) / np.maximum(spread, 1e-9)).transpose(1, 2, 0)
    correlation = np.triu(unit @ unit.transpose(0, 2, 1), 1) / len(scaled)
    # A feature that stands still at its centre is as its scaling expects of a constant.
    width = np.where(spread > 1e-9, np.abs(np.log(np.maximum(spread, 1e-9))), 0)
    worst = np.maximum(np.abs(centre), width).max(axis=1)
    return np.asarray(np.maximum(worst, np.abs(correlation).max(axis=(1, 2))))
