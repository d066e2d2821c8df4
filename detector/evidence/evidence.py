"""The evidence for every node, and how it starts again after a change."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.evidence.contrasts import Contrasts
from ockg.detector.evidence.findings import Findings
from ockg.detector.evidence.levels import Levels
from ockg.detector.evidence.ratios import Ratios
from ockg.detector.normal.normal import Residuals
from ockg.detector.numerics import robust
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.numerics.compiling import compiled
from ockg.detector.settings import Settings
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

_SHORTEST, _RATIO, _FEWEST_SPANS = 1.5, 3.0, 5
# The moving average that best sees a change a window old has about this time constant.
_WINDOW_SPAN = 0.7
_STEPS_BETWEEN_REFRESHES = 32
# White noise can seem this many times wider at a slow span than at the shortest.
_WHITE = 2.5
# The spread of white noise is 1.25 times the noise of its medians at the shortest span.
_LOUD = 1.6
# The bounds of the rate at which a level is followed.
_SLOWEST, _FASTEST = 1 / 400, 1 / 30

SLOW = 2
"""From this span on, a change may be a drift that is still under way."""


@stored("Evidence")
@dataclass
class Evidence:
    levels: Levels
    ratios: Ratios
    window_span: int
    """which span is the window's"""
    stale: Ints
    """by node: snapshots since its last reading that could be used"""
    patience: int
    """after this many of them it does not count"""
    wander: Floats
    """(nodes, features): the rate at which to follow each signal's level"""
    steps: int = 0

    @classmethod
    def start(cls, past: Residuals, network: Network, settings: Settings) -> Self:
        """Scaled to the `past`, which it has yet to be given."""
        own = max(_WINDOW_SPAN * settings.window, _SHORTEST)
        window_span = round(math.log(own / _SHORTEST, _RATIO))
        spans = _SHORTEST * _RATIO ** np.arange(max(_FEWEST_SPANS, window_span + 1))
        if window_span:
            spans[window_span] = own
        ratios = Ratios.start(past.scaled, spans, network, settings)
        stale = np.zeros(network.size, np.int64)
        return cls(
            Levels.start(past.levels, spans),
            ratios,
            window_span,
            stale,
            settings.window,
            np.zeros(past.scaled.shape[1:]),
        )

    @property
    def spans(self) -> Floats:
        return self.ratios.contrasts.spans

    def update(
        self, residuals: Residuals, held: Mask, network: Network, at_once: bool = False
    ) -> Findings:
        """Take one snapshot. Nothing is learned from what is `held`, which is (2, nodes)."""
        learning, scaled = ~held, residuals.scaled[0]
        sizes, spikes = self.levels.update(residuals.levels[0], learning, at_once)
        contrasts = self.ratios.update(scaled, learning[0], at_once)
        counted = _attend(scaled, self.stale, self.patience)
        self.steps += 1
        if self.steps % _STEPS_BETWEEN_REFRESHES == 0:
            self._refresh()
        return Findings(self.ratios, network, self.window_span, contrasts, sizes, spikes, counted)

    def latest(self, network: Network) -> Findings:
        """Those of the last snapshot, but for its spikes."""
        sizes = self.levels.sizes().reshape(2, network.size, -1, len(self.spans))
        evidence = self.ratios.contrasts.latest(), sizes, np.zeros(sizes.shape[1:3])
        counted = np.tile(self.stale < self.patience, (2, 1))
        return Findings(self.ratios, network, self.window_span, *evidence, counted)

    def in_noise(self, levels: Floats, nodes: Ints, span: int) -> Floats:
        """The (steps, 2, nodes, features) levels of `nodes`, over their noise at `span`."""
        return np.asarray(levels / np.sqrt(self.levels.contrasts.noise[self._rows(nodes), span]))

    def expect_wider(self, widening: Floats) -> None:
        """By (2, nodes, features) factors: a baseline fits its own warm-up best."""
        self.levels.contrasts.variance *= widening.reshape(-1, 1) ** 2
        self._refresh()

    def of(self, nodes: Ints) -> tuple[Levels, Contrasts]:
        """A copy of all that it knows of `nodes`, for `adopt`."""
        return self.levels.of(self._rows(nodes).ravel()), self.ratios.contrasts.of(nodes)

    def adopt(self, nodes: Ints, levels: Levels, contrasts: Contrasts) -> None:
        self.levels.adopt(self._rows(nodes).ravel(), levels)
        self.ratios.contrasts.adopt(nodes, contrasts)

    def restart(self, nodes: Ints, past: Residuals, levels_too: bool = True) -> None:
        """Take the `past` of `nodes` as their reference. They keep their noise."""
        levels, ratios = self.of(nodes)[0], self.ratios.of(nodes)
        _replay(levels, ratios, past, learn=False)
        self.adopt(nodes, levels if levels_too else self.of(nodes)[0], ratios.contrasts)

    def restart_relations(self, nodes: Ints) -> None:
        self.levels.restart(self._rows(nodes)[1].ravel())

    def relearn(self, nodes: Ints, past: Residuals, found_by: Ints, restless: Mask) -> None:
        """Like `restart`, and widen their noise to cover what they do now.

        The `past` shows that for `restless` nodes. It is too short to show a drift, so where a node
        was `found_by` a slow span, its noise from that span on covers the move that it is in.
        """
        levels, contrasts = self.of(nodes)
        fresh, ratios = Levels.start(past.levels, self.spans), self.ratios.of(nodes)
        ratios.contrasts = ratios.contrasts.unlearned()
        _replay(fresh, ratios, past, learn=True)
        moving = (np.arange(len(self.spans)) >= found_by[:, None]) & (found_by[:, None] >= SLOW)
        owners = np.broadcast_to(np.arange(len(nodes))[:, None], past.levels.shape[1:]).ravel()
        levels.contrasts.widen(fresh.contrasts, restless[owners], moving[owners])
        contrasts.widen(ratios.contrasts, restless, moving)
        self.adopt(nodes, levels, contrasts)
        self.restart(nodes, past)

    def calmed(self, past: Residuals) -> Mask:
        """The nodes whose noise was widened, and that are as quiet as before in the `past`."""
        own, shape = self.levels.contrasts, (*self.wander.shape, -1)
        noise, calm = (part[: self.wander.size].reshape(shape) for part in (own.noise, own.calm))
        loud = robust.deviation(past.levels[:, 0]) > _LOUD * np.sqrt(np.fmin(noise, calm)[:, :, 0])
        return np.asarray((noise > 2 * calm).any(axis=(1, 2)) & ~loud.any(axis=1))

    def narrow(self, nodes: Ints) -> None:
        levels, contrasts = self.of(nodes)
        levels.contrasts.narrow()
        contrasts.narrow()
        self.adopt(nodes, levels, contrasts)

    def _refresh(self) -> None:
        self.levels.contrasts.refresh()
        self.ratios.contrasts.refresh()
        # A random walk whose steps have variance q adds about 10·q·span² to a span's noise.
        noise = self.levels.contrasts.noise[: self.wander.size]
        walk = np.maximum(noise[:, SLOW] / noise[:, 0] - _WHITE, 0) / (10 * self.spans[SLOW] ** 2)
        # √q would follow it best, and a real change too.
        self.wander = np.clip(np.sqrt(walk) / 4, _SLOWEST, _FASTEST).reshape(self.wander.shape)

    def _rows(self, nodes: Ints) -> Ints:
        """Those of the levels, as (2, nodes, features)."""
        return np.arange(len(self.levels.last)).reshape(2, len(self.stale), -1)[:, nodes]


def _replay(levels: Levels, ratios: Ratios, past: Residuals, learn: bool) -> None:
    levels.restart()
    ratios.contrasts.restart()
    learning = np.full((2, len(ratios.last)), learn)
    for step, (level, scaled) in enumerate(zip(*past, strict=True)):
        levels.update(level, learning, True)
        ratios.update(scaled, learning[0], True)
        if learn and (step % 4 == 0 or step == len(past.scaled) - 1):
            levels.contrasts.refresh()
            ratios.contrasts.refresh()


@compiled
def _attend(scaled: Floats, stale: Ints, patience: int) -> Mask:
    counted = np.empty((2, len(stale)), np.bool_)
    for node in range(len(stale)):
        stale[node] = stale[node] + 1 if np.isnan(scaled[node, 0]) else 0
        counted[0, node] = counted[1, node] = stale[node] < patience
    return counted
