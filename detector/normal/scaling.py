"""Each node's residuals on one common scale, so that nodes can share a kernel and a dictionary."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.state import stored

FEWEST_READINGS = 4

# Values approach this bound smoothly, so that outliers cannot flood the dictionary.
_BOUND = 4.0
# In the baseline's units. A signal that its neighbours predict perfectly keeps this much noise.
_LEAST_SPREAD = 0.02
_LEAST_EIGENVALUE = 0.05


@stored("Scaling")
@dataclass
class Scaling:
    centre: Floats
    """(nodes, features). NaN for a feature that the node does not report."""
    spread: Floats
    whitening: Floats
    """(nodes, features, features): the inverse square root of the features' correlations"""

    @classmethod
    def fit(cls, residuals: Floats, seasonal_spread: Floats) -> Self:
        """From (steps, nodes, features) residuals, whose spread goes with `seasonal_spread`."""
        used = reported(residuals)
        centre, _ = robust.centre_and_spread(residuals)
        centred = (residuals - centre) / seasonal_spread
        spread = robust.centre_and_spread(centred)[1]
        still = np.ptp(robust.inner_range(centred, 0.05), axis=0) < 1e-6
        spread = np.maximum(spread, still * _usual_move(np.abs(centred)) / 2)
        # A few readings can lie close together by chance.
        counts = np.maximum(np.sum(~np.isnan(residuals), axis=0), FEWEST_READINGS)
        spread = np.maximum(spread * (1 + (2 * FEWEST_READINGS / counts) ** 3), _LEAST_SPREAD)
        unit = np.nan_to_num(np.clip(centred / spread, -_BOUND, _BOUND)) * used
        # Where `follow` would take it, or a skewed signal would seem to drift at first.
        centre += spread * unit.sum(axis=0) / counts
        return cls(np.where(used, centre, np.nan), spread, _whitening(unit))

    @property
    def known(self) -> Mask:
        """The nodes that have reported enough to be scaled."""
        return np.asarray(~np.isnan(self.centre).all(axis=1))

    def covers(self, residuals: Floats) -> Mask:
        """The nodes for which it scales just the features that the residuals hold."""
        return np.asarray((np.isnan(self.centre) != reported(residuals)).all(axis=1))

    def apply(self, residuals: Floats, seasonal_spread: Floats) -> Floats:
        """Scale (steps, nodes, features) residuals. A node missing a feature is all NaN."""
        scaled = np.empty(residuals.shape)
        _scale(self.centre, self.spread, self.whitening, residuals, seasonal_spread, scaled)
        return scaled

    def follow(self, scaled: Floats, rates: Floats, except_at: Mask) -> None:
        """Move the centres at (nodes, features) `rates` towards a snapshot's `scaled` readings."""
        _follow(self.centre, self.spread, scaled, rates, except_at)

    def of(self, nodes: Ints) -> "Scaling":
        return Scaling(self.centre[nodes], self.spread[nodes], self.whitening[nodes])

    def adopt(self, nodes: Ints, other: "Scaling") -> None:
        for field in dataclasses.fields(self):
            getattr(self, field.name)[nodes] = getattr(other, field.name)


def reported(residuals: Floats) -> Mask:
    """By node and feature: whether (steps, nodes, features) residuals hold it regularly."""
    counts = np.sum(~np.isnan(residuals), axis=0)
    return np.asarray(counts >= np.maximum(FEWEST_READINGS, counts.max(axis=1, keepdims=True) / 4))


def _usual_move(sizes: Floats) -> Floats:
    """Of a signal that mostly stands still: the largest that lasted two readings, or came often."""
    lasting = np.nan_to_num(np.minimum(sizes[1:], sizes[:-1])).max(axis=0, initial=0)
    return np.asarray(np.fmax(lasting, robust.inner_range(sizes, 4 / len(sizes))[1]))


def _whitening(unit: Floats) -> Floats:
    steps, _, features = unit.shape
    by_node = unit.transpose(1, 2, 0)
    covariance = by_node @ by_node.transpose(0, 2, 1) / steps
    sizes = np.sqrt(np.maximum(np.einsum("vff->vf", covariance), 1e-12))
    correlation = covariance / sizes[:, :, None] / sizes[:, None, :]
    # Correlations that chance could explain are dropped, or whitening would fit the noise.
    correlation = robust.beyond_noise(correlation, np.sqrt(2 * np.log(features + 1) / steps))
    correlation[:, np.arange(features), np.arange(features)] = 1
    values, vectors = np.linalg.eigh(correlation)
    roots = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))
    return np.ascontiguousarray((vectors / roots[:, None, :]) @ vectors.transpose(0, 2, 1))


@compiled
def _follow(centre: Floats, spread: Floats, scaled: Floats, rates: Floats, except_at: Mask) -> None:
    for node in range(len(centre)):
        for f in range(centre.shape[1]):
            if not (except_at[node] or np.isnan(scaled[node, f])):
                centre[node, f] += rates[node, f] * spread[node, f] * scaled[node, f]


@compiled
def _scale(
    centre: Floats,
    spread: Floats,
    whitening: Floats,
    residuals: Floats,
    seasonal_spread: Floats,
    scaled: Floats,
) -> None:
    steps, nodes, features = residuals.shape
    unit = np.empty(features)
    for step in range(steps):
        for node in range(nodes):
            known = False
            for f in range(features):
                unit[f] = 0.0
                if not np.isnan(centre[node, f]):
                    width = spread[node, f] * seasonal_spread[step, node, f]
                    unit[f] = (residuals[step, node, f] - centre[node, f]) / width
                    known = True
            for f in range(features):
                value = 0.0 if known else np.nan
                for g in range(features):
                    value += whitening[node, f, g] * unit[g]
                # Nearly the identity up to half the bound, and never beyond the bound.
                ratio = min(abs(value) / _BOUND, 1e3)
                scaled[step, node, f] = (
                    np.sign(value) * _BOUND * ratio / np.sqrt(np.sqrt(1 + ratio**4))
                )
