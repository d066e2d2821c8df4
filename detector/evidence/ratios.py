"""OCKG's graph-shared likelihood ratio, at every span.

Against a long reference H stays put, and all nodes have about the same. In features that are
whitened by it, H is the identity, and Θ is linear in their contrast h. So a span costs a moving
average and one sparse substitution.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from ockg.detector.estimator.features import Features
from ockg.detector.evidence.contrasts import Contrasts
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.numerics.simd import LANES, fma, load, splat, total
from ockg.detector.settings import Settings
from ockg.detector.solver.laplacians import Cholesky, factor, substitute
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

# Over the mean degree, enough to reach a node's neighbours. A second fit reaches a whole region.
_COUPLING, _REGION = 3.0, 10.0
# A node gains or loses at most this from its neighbours' scores: enough to settle a doubt only.
_MOST_HINT = 1.0
# About the mean excess of a standard normal variable, which is the unit of the channels.
_UNIT = 0.5
# Of the features. A node that has been constant keeps this much.
_LEAST_VARIANCE = 0.6
# A scaled reading beyond the first is wild, unless the one before it lay beyond the second.
_WILD, _CONFIRMING = 3.2, 2.0
_TRIALS = 48


class Fit(NamedTuple):
    """Θ at every span, as the sums that scores are made of. Nodes left out have zeros."""

    own: Floats
    """(spans, nodes): hᵀh, the divergence of a node's own fit"""
    shared: Floats
    """(couplings, spans, nodes): θᵀθ, the divergence of its shared fit"""
    agreement: Floats
    """(couplings, spans, nodes): θᵀh"""


@stored("Ratios")
@dataclass
class Ratios:
    features: Features
    contrasts: Contrasts
    last: Floats
    """(nodes, features): the readings before"""
    couplings: Floats
    """the weights of 𝓛 beside H"""
    noise: Floats
    """(2, 1 + couplings, nodes): the mean and the spread of the divergences under white noise"""
    leverage: Floats
    """(couplings, nodes): the share of a node's own h in its θ"""
    _factors: list[Cholesky] | None = field(default=None, init=False, repr=False)

    @classmethod
    def start(cls, readings: Floats, spans: Floats, network: Network, settings: Settings) -> Self:
        """For (steps, nodes, features) readings on a common scale."""
        rng = np.random.default_rng(settings.seed)
        coupling = network.size * settings.lam if settings.lam else _COUPLING / network.mean_degree
        features = Features.fit(
            readings, settings, settings.gamma and coupling * settings.gamma, rng
        )
        ones = np.ones((network.size, len(spans)))
        contrasts = Contrasts.start(
            spans, ones[:, 0], _LEAST_VARIANCE * ones, len(features.mean), np.float32
        )
        couplings = coupling * np.array([1, _REGION])
        ratios = cls(features, contrasts, np.zeros(readings.shape[1:]), couplings, ones, ones)
        ratios._measure_noise(network, rng)
        return ratios

    def update(self, readings: Floats, learning: Mask, at_once: bool) -> Floats:
        """Take (nodes, features) readings. Returns the (nodes, spans, components) contrasts."""
        return self.contrasts.update(self.features(_tamed(readings, self.last)), learning, at_once)

    def solve(self, contrasts: Floats, counted: Mask, network: Network) -> Fit:
        """The paper's update: Θ = (I + c𝓛)⁻¹h. Only the `counted` nodes lend their h."""
        nodes, spans, width = contrasts.shape
        if self._factors is None:
            ones = np.ones(spans * width, np.float32)
            self._factors = [factor(network, coupling, ones) for coupling in self.couplings]
        shape = len(self.couplings), spans, nodes
        fit = Fit(np.zeros(shape[1:]), np.zeros(shape), np.zeros(shape))
        for k, cholesky in enumerate(self._factors):
            _solve(contrasts, counted, cholesky, fit.own, fit.shared[k], fit.agreement[k])
        return fit

    def add_up(self, fit: Fit, counted: Mask, channels: Floats) -> None:
        """Into (spans, 6) `channels`: the sum and the largest of each fit's divergences."""
        _add_up(fit.own, fit.shared, self.noise, counted, channels)

    def node_scores(self, fit: Fit, span: int, network: Network) -> Floats:
        """About standard normal at a node that did not change, even beside one that did."""
        sums = fit.own[span], fit.shared[:, span], fit.agreement[:, span]
        return _node_scores(*sums, self.leverage, len(self.features.mean), *network.edges[:2])

    def alone(self, fit: Fit, span: int) -> Floats:
        """What each node would score with no neighbours."""
        return _normal_form(fit.own[span], len(self.features.mean))

    def of(self, nodes: Ints) -> "Ratios":
        """Enough to `update` those nodes alone."""
        return replace(self, contrasts=self.contrasts.of(nodes), last=self.last[nodes])

    def _measure_noise(self, network: Network, rng: Generator) -> None:
        everyone, shape = np.ones(network.size, np.bool_), self.contrasts.recent.shape
        sums = np.zeros((2, 1 + len(self.couplings), network.size))
        agreement = np.zeros((len(self.couplings), network.size))
        for _ in range(_TRIALS):
            fit = self.solve(rng.standard_normal(shape, np.float32), everyone, network)
            divergences = np.concatenate([fit.own[None], fit.shared])
            sums += np.array([divergences.mean(axis=1), (divergences**2).mean(axis=1)]) / _TRIALS
            agreement += fit.agreement.mean(axis=1) / _TRIALS
        self.noise = np.array([sums[0], np.sqrt(sums[1] - sums[0] ** 2)])
        self.leverage = agreement / sums[0, 0]


@compiled
def _tamed(readings: Floats, last: Floats) -> Floats:
    """Without wild readings that stand alone: a glitch is no change, however many nodes have it."""
    result = readings.copy()
    for node in range(len(readings)):
        for f in range(readings.shape[1]):
            value = readings[node, f]
            if abs(value) > _WILD and np.sign(value) * last[node, f] < _CONFIRMING:
                result[node, f] = np.nan
            if not np.isnan(value):
                last[node, f] = value
    return result


@compiled
def _solve(
    contrasts: Floats,
    counted: Mask,
    cholesky: Cholesky,
    own: Floats,
    shared: Floats,
    agreement: Floats,
) -> None:
    nodes, spans, width = contrasts.shape
    theta = contrasts.copy().reshape(nodes, spans * width)
    for node in range(nodes):
        if not counted[node]:
            theta[node] = 0
    substitute(cholesky, theta)
    for node in range(nodes):
        for span in range(spans if counted[node] else 0):
            hh = tt = th = splat(theta, 0)
            start = (node * spans + span) * width
            for at in range(start, start + width, LANES):
                h, t = load(contrasts, at), load(theta, at)
                hh, tt, th = fma(h, h, hh), fma(t, t, tt), fma(t, h, th)
            own[span, node], shared[span, node], agreement[span, node] = (
                total(hh),
                total(tt),
                total(th),
            )


@compiled
def _add_up(own: Floats, shared: Floats, noise: Floats, counted: Mask, result: Floats) -> None:
    spans, nodes = own.shape
    for view in range(1 + len(shared)):
        for span in range(spans):
            whole = largest = 0.0
            for node in range(nodes):
                if counted[node]:
                    divergence = shared[view - 1, span, node] if view else own[span, node]
                    z = (divergence - noise[0, view, node]) / noise[1, view, node]
                    whole, largest = whole + z, max(largest, z)
            result[span, 2 * view] = whole / (_UNIT * np.sqrt(nodes))
            result[span, 2 * view + 1] = largest / _UNIT


@compiled
def _normal_form(squares: Floats, width: int) -> Floats:
    """Wilson and Hilferty's, of χ² with `width` degrees of freedom."""
    return np.asarray((np.cbrt(squares / width) - 1 + 2 / (9 * width)) * np.sqrt(4.5 * width))


@compiled
def _node_scores(
    own: Floats,
    shared: Floats,
    agreement: Floats,
    leverage: Floats,
    width: int,
    starts: Ints,
    neighbours: Ints,
) -> Floats:
    plain, scores, alone = np.empty(len(own)), np.empty(len(own)), _normal_form(own, width)
    for node, hh in enumerate(own):
        # How far h goes in the direction that the other nodes point to, θ less its own share.
        along = 0.0
        for k in range(len(shared)):
            g, th = leverage[k, node], agreement[k, node]
            others = shared[k, node] - 2 * g * th + g * g * hh
            if others > 1e-5 * hh and hh:
                along += (th - g * hh) / np.sqrt(others) / len(shared)
        plain[node] = max(along, alone[node] - 1)
    for node in range(len(own)):
        hint = 0.0
        for at in range(starts[node], starts[node + 1]):
            hint += max(-_MOST_HINT, min(plain[neighbours[at]], _MOST_HINT))
        scores[node] = plain[node] + hint / (starts[node + 1] - starts[node] + 1)
    return scores
