"""The auto preset's picture of normal: from raw readings to independent ones on a common scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.normal.baseline import Baseline
from ockg.detector.normal.scaling import FEWEST_READINGS, Scaling
from ockg.detector.normal.season import profile
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.settings import Settings
from ockg.detector.state import stored
from ockg.detector.stream.history import History
from ockg.detector.stream.network import Network

_NODES_AT_ONCE = 512
_LEAST_SWELL = 0.3
# Each cycle moves its correction this share of the way towards what it showed.
_CYCLE_RATE = 0.05
# A node that no alarm named is rescaled only when it is this much further off than chance allows.
_DRIFT_TOLERANCE = 1.5
_CHANCE_MISFIT, _LENIENCE = 3.0, 1.5


@stored("Normalizer")
@dataclass
class Normalizer:
    baseline: Baseline
    swell: Floats
    """(season, nodes, features): how the residuals' spread goes with the cycle"""
    scaling: Scaling
    home: Scaling
    """the warm-up's scaling, to which a node returns when its change is undone"""
    leeway: Floats
    """(nodes,): the `_misfit` of two windows that still passes for the same scaling"""
    span: int
    """2n"""

    @classmethod
    def fit(
        cls, values: Floats, clocks: Ints, network: Network, settings: Settings
    ) -> tuple[Self, Floats]:
        """From the (steps, nodes, features) warm-up, which it overwrites. Returns it scaled too."""
        steps, nodes, features = values.shape
        baseline, residuals = Baseline.fit(values.reshape(steps, -1), clocks, network, settings)
        scaled, span = residuals.reshape(values.shape), 2 * settings.window
        swell, leeway = np.ones((len(baseline.profile), nodes, features)), np.ones(nodes)
        shape = nodes, features
        scaling = Scaling(np.zeros(shape), np.zeros(shape), np.zeros((*shape, features)))
        for part in np.array_split(np.arange(nodes), nodes // _NODES_AT_ONCE + 1):
            own = np.ascontiguousarray(scaled[:, part])
            if baseline.season:
                swell[:, part] = _swell(own, clocks, baseline.season)
            own_swell = np.ascontiguousarray(swell[:, part][clocks % len(swell)])
            scaling.adopt(part, Scaling.fit(own, own_swell))
            scaled[:, part] = own = scaling.of(part).apply(own, own_swell)
            misfits = [_misfit(own[at : at + span]) for at in range(0, steps - span + 1, span // 2)]
            leeway[part] = _LENIENCE * np.maximum(
                np.quantile(misfits, 0.8, axis=0), _CHANCE_MISFIT / span**0.5
            )
        return cls(baseline, swell, scaling, scaling.of(np.arange(nodes)), leeway, span), scaled

    def latest(self, history: History, steps: int) -> Floats:
        """The last `steps` snapshots, scaled."""
        return self.scaling.apply(*self.residuals(history, steps))

    def residuals(self, history: History, steps: int) -> tuple[Floats, Floats]:
        """The last `steps` snapshots less the baseline, and their swell."""
        residuals, phases = self.baseline.residuals(history, steps, ago=0)
        return residuals, self.swell.take(phases, axis=0)

    def follow(self, history: History, unsettled: Ints) -> None:
        """Let the cycle drift with the snapshot that leaves the windows, where `unsettled` is 0."""
        if self.baseline.season:
            (residuals,), (phase,) = self.baseline.residuals(history, 1, ago=self.span)
            bound = 2 * self.scaling.spread
            pull = np.clip(residuals - self.scaling.centre, -bound, bound)
            pull[np.isnan(pull) | (unsettled > 0)[:, None]] = 0
            self.baseline.correction[phase] += _CYCLE_RATE * pull.ravel()

    def strays(self, history: History) -> Mask:
        """The nodes to relearn without an alarm's prompting.

        They have drifted far from their scaling, or have gained or lost features, or may be able
        to return to the warm-up's scaling.
        """
        residuals, swell = self.residuals(history, self.span)
        seen = np.sum(~np.isnan(residuals), axis=0).max(axis=1)
        misfit = _misfit(self.scaling.apply(residuals, swell))
        found = (misfit > _DRIFT_TOLERANCE * self.leeway) | ~self.scaling.covers(residuals)
        found |= (self.baseline.gain.reshape(len(found), -1) != 1).any(axis=1)
        away = (np.nan_to_num(self.scaling.centre) != np.nan_to_num(self.home.centre)).any(axis=1)
        if away.any():
            found |= away & (_misfit(self.home.apply(residuals, swell)) <= self.leeway)
        return np.asarray(found & (seen >= max(FEWEST_READINGS, self.span // 4)))

    def relearn(self, history: History, nodes: Ints) -> tuple[Floats, Floats]:
        """Take what `nodes` did in the last two windows as normal.

        Returns those windows as they were scaled before, and as they are now.
        """
        residuals, swell = self._windows_of(nodes, history)
        before = self.scaling.of(nodes).apply(residuals, swell)
        if self.baseline.season:
            columns = (nodes[:, None] * swell.shape[2] + np.arange(swell.shape[2])).ravel()
            self.baseline.relearn_gain(
                residuals.reshape(self.span, -1), history.latest(self.span)[1], columns
            )
            residuals, swell = self._windows_of(nodes, history)
        chosen = Scaling.fit(residuals, swell)
        # A scaling from many readings beats a fresh one from few, as long as it fits.
        for known in (self.scaling.of(nodes), self.home.of(nodes)):
            fits = _misfit(known.apply(residuals, swell)) <= self.leeway[nodes]
            kept = np.flatnonzero(known.known & (fits & known.covers(residuals) | ~chosen.known))
            chosen.adopt(kept, known.of(kept))
        self.scaling.adopt(nodes, chosen)
        return before, chosen.apply(residuals, swell)

    def _windows_of(self, nodes: Ints, history: History) -> tuple[Floats, Floats]:
        residuals, phases = self.baseline.residuals(history, self.span, ago=0)
        return residuals.take(nodes, axis=1), self.swell.take(nodes, axis=1).take(phases, axis=0)


def _swell(residuals: Floats, clocks: Ints, season: int) -> Floats:
    series = residuals.reshape(len(residuals), -1)
    size = np.abs(robust.without_outliers(series) - robust.centre_and_spread(series)[0])
    cycle, _ = profile(size / np.maximum(robust.mean(size), 1e-12), clocks, season)
    return np.maximum(1 + cycle, _LEAST_SWELL).reshape(season, *residuals.shape[1:])


def _misfit(scaled: Floats) -> Floats:
    """How far each node's scaled readings are from mean 0 and unit, uncorrelated spread."""
    centre, spread = robust.mean(scaled), robust.deviation(scaled)
    unit = np.nan_to_num((scaled - centre) / np.maximum(spread, 1e-9)).transpose(1, 2, 0)
    correlation = np.triu(unit @ unit.transpose(0, 2, 1), 1) / len(scaled)
    # A feature that stands still at its centre is as its scaling expects of a constant.
    width = np.where(spread > 1e-9, np.abs(np.log(np.maximum(spread, 1e-9))), 0)
    worst = np.maximum(np.abs(centre), width).max(axis=1)
    return np.asarray(np.maximum(worst, np.abs(correlation).max(axis=(1, 2))))
