"""Nodes in mid-change. They raise nothing more, and nothing is learned from them, for two windows.

What they did in that time is then taken as their normal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.alarms.moment import Moment
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics.arrays import Ints, Mask
from ockg.detector.state import stored

_WINDOWS_BETWEEN_REVIEWS = 4


@stored("Holds")
@dataclass
class Holds:
    until: Ints
    """by node: the step at which it is relearned, or 0"""
    found_by: Ints
    """by node: the span of the evidence for which it is held, or 0"""
    restless: Mask
    """by node: whether it is held a second time in one incident"""
    calming: Mask
    """by node: whether it was calm again at the last review"""
    held: Mask
    """(2, nodes): the held nodes, and with them those whose relations they upset"""
    any: bool = False

    @classmethod
    def none(cls, nodes: int) -> Self:
        until, found_by = np.zeros((2, nodes), np.int64)
        flags = np.zeros((4, nodes), np.bool_)
        return cls(until, found_by, flags[0], flags[1], flags[2:])

    def hold(self, nodes: Ints, restless: Mask | bool, span: int, since: int, now: Moment) -> None:
        # The margin covers the jolt that a change gives the baseline.
        self.until[nodes] = max(since + 2 * now.pace + LAGS, now.step + 1)
        self.found_by[nodes], self.restless[nodes] = span, restless
        self._mark(now)

    def release(self, nodes: Ints, now: Moment) -> None:
        """Let `nodes` count again, and their neighbours' relations start afresh."""
        self.held[1] |= now.context.network.beside(nodes)
        self.until[nodes] = self.found_by[nodes] = 0
        self._mark(now)

    def relearn_due(self, now: Moment) -> None:
        """The nodes whose hold ends."""
        if now.step % (_WINDOWS_BETWEEN_REVIEWS * now.pace) == 0:
            self._review(now)
        if self.any and len(nodes := np.flatnonzero(self.until == now.step)):
            self._relearn(nodes, now)

    def _relearn(self, nodes: Ints, now: Moment) -> None:
        now.normal.relearn(now.history, 2 * now.pace, nodes)
        past = now.residuals(2 * now.pace, nodes)
        now.evidence.relearn(nodes, past, self.found_by[nodes], self.restless[nodes])
        self.release(nodes, now)

    def _review(self, now: Moment) -> None:
        """Rescale the free nodes that have calmed down, drifted, or gained or lost features."""
        steps, free = 2 * now.pace, ~self.held[0]
        calm = now.evidence.calmed(now.normal.residuals(now.history, 3 * now.pace)) & free
        # A slow swing is calm at its turn, but not at two reviews in a row.
        calmed, self.calming = calm & self.calming, calm
        drifted, altered = now.normal.misfits(now.history, steps) & free
        if drifted.any():
            # A node that stands out may be in mid-change, and must not be talked out of it.
            drifted &= now.findings.unremarkable()
        if len(nodes := np.flatnonzero(calmed)):
            now.evidence.narrow(nodes)
        if len(nodes := np.flatnonzero(calmed | drifted)):
            now.normal.relearn(now.history, steps, nodes)
            now.evidence.restart(nodes, now.residuals(steps, nodes), levels_too=False)
        if len(nodes := np.flatnonzero(altered)):
            self.restless[nodes] = True
            self._relearn(nodes, now)

    def _mark(self, now: Moment) -> None:
        held = self.until > 0
        upset = held | now.context.network.beside(np.flatnonzero(held))
        now.evidence.restart_relations(np.flatnonzero(self.held[1] & ~self.held[0] & ~upset))
        self.held, self.any = np.array([held, upset]), bool(held.any())
