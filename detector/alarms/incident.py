"""One incident: the nodes that it takes in, its localization, and its end.

It has `recovered` once its nodes have been back at their old normal for a while. It is the
`new_normal` once what was learned from them has stood a trial without another finding.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ockg.detector.alarms.holds import Holds
from ockg.detector.alarms.home import Distance, Home
from ockg.detector.alarms.localizer import Scene, named, or_strongest
from ockg.detector.alarms.moment import Moment
from ockg.detector.evidence.contrasts import REFERENCE
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.results import Localization
from ockg.detector.state import stored

# In windows.
_SHORTEST_TRIAL, _LONGEST_TRIAL = 2, 12
# From this score up, a node that the alarm found is named even if it is quiet again.
_DECISIVE = 8.0
# Where no node stands out by itself, those with this share of the highest score are named.
_NEAR_THE_TOP = 0.7
# Nodes are home when this share is left of their furthest `Distance.squares`, or of its `excess`.
_FADED, _NEAR = 0.01, 0.25
# A score that noise reaches about once in 200 snapshots.
_ORDINARY = 6.0


@stored("Incident")
@dataclass(eq=False)
class Incident:
    alarm_step: int
    span: int
    """of the evidence that raised it"""
    localize_at: int | None
    """None once that is done"""
    last_move: int
    """the step of its latest finding"""
    last_spread: int
    """and of the latest that added nodes"""
    scores: Floats
    """by node: its highest score when it was found, or 0"""
    told: Mask
    """the nodes that its localization or a notice has named"""
    homes: list[Home] = field(default_factory=list)
    home_since: int | None = None
    relapses: int = 0
    """how often it was found again after it had seemed to be home"""
    furthest: Floats = field(default_factory=lambda: np.zeros(2))
    """its highest `Distance.squares` and `excess`"""

    @classmethod
    def begin(cls, alarm_step: int, span: int, now: Moment) -> Self:
        window, none = now.context.settings.window, np.zeros(now.context.network.size)
        # By then the last window holds little from before the change.
        wait = max(window - 1 - min(int(now.evidence.spans[span]), window // 2), 1)
        return cls(alarm_step, span, alarm_step + wait, alarm_step, alarm_step, none, none > 0)

    @property
    def nodes(self) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(home.nodes for home in self.homes)])

    def note(self, nodes: Ints, scores: Floats, now: Moment) -> None:
        """A finding well after the alarm counts half: if it passes, it was another matter."""
        weight = 1 if now.step <= self.alarm_step + LAGS else 0.5
        self.scores[nodes] = np.maximum(self.scores, weight * scores)[nodes]

    def take_in(self, nodes: Ints, span: int, since: int, holds: Holds, now: Moment) -> None:
        again = np.isin(nodes, self.nodes)
        if not again.all():
            self.homes.append(Home.keep(nodes[~again], span, now))
            self.last_spread = max(self.last_spread, since)
            self._distance(now, now.pace)
        self.relapses += self.home_since is not None
        self.last_move, self.home_since = max(self.last_move, since), None
        holds.hold(nodes, again, span, since, now)

    def acquit(self, holds: Holds, now: Moment) -> None:
        """Soon after the alarm, let go of the suspects that show nothing by now."""
        if now.step == self.alarm_step + int(now.reach(self.span)):
            nodes = self.nodes[holds.held[0, self.nodes] & now.findings.unremarkable()[self.nodes]]
            holds.release(nodes, now)

    def localize(self, taken: Mask, holds: Holds, now: Moment) -> Localization:
        """Among its own nodes, and those that no incident has `taken`."""
        taken[self.nodes] = False
        findings = now.findings.without(taken)
        scores = np.maximum(findings.node_scores(), self.scores * (self.scores > _DECISIVE))
        nodes, thresholds = named(scores, now.calibration.nodes.level, now.context)
        if not len(nodes):
            scores = np.maximum(scores, self.scores)
            nodes, thresholds = foremost(scores, now)
        suspects = or_strongest(nodes, scores)
        reasons = findings.reasons(suspects)
        scene = self._scene(suspects, reasons == "relation", now)
        # An older change is dated late, so that there is something to compare it with.
        date = scene.date(self.alarm_step, after=max(scene.first_step + now.pace // 2, 0))
        self.localize_at, self.told[nodes] = None, True
        self.take_in(nodes[~holds.held[0, nodes]], self.span, self.alarm_step, holds, now)
        return scene.localization(self.alarm_step, date, scores, thresholds, reasons.tolist())

    def outcome(self, holds: Holds, now: Moment) -> str | None:
        """How it has ended, if it has."""
        pace, span = now.pace, now.evidence.spans[self.span]
        quiet = now.step - self.last_move
        if self.localize_at is not None or quiet < pace:
            return None
        if self.home_since is not None:
            return "recovered" if now.step >= self.home_since + pace else None
        # A slow change needs a long trial, and so does one that kept moving.
        trial = max(_SHORTEST_TRIAL * pace, REFERENCE * span) + self.last_move - self.alarm_step
        over = quiet > 2 * pace + min(trial, _LONGEST_TRIAL * pace)
        # A change that took more than a window to see cannot be seen to end within one.
        slow = span > pace
        due = over or (not slow and quiet % (pace // 4) == 0)
        home = due and self._is_home(now, 3 * pace if slow or self.relapses >= 2 else pace)
        # One that keeps relapsing needs what has been learned from it, even if it is home.
        if home and self.relapses < 2:
            self._go_home(holds, now)
        elif over:
            return "recovered" if home else "new_normal"
        return None

    def is_returning(self, now: Moment) -> bool:
        """Whether the newest snapshot is nearer to home than the last window was."""
        return self._distance(now, 1).squares * now.pace < self._distance(now, now.pace).squares

    def _scene(self, suspects: Ints, related: Mask, now: Moment) -> Scene:
        """With the suspects' own levels, or where they are `related` those against neighbours."""
        steps, dictionary = 3 * now.pace, now.evidence.ratios.features.dictionary
        levels, scaled = now.residuals(steps, suspects)
        levels = now.evidence.in_noise(levels, suspects, self.span)
        levels = np.where(related[:, None], levels[:, 1], levels[:, 0])
        values = now.history.latest(steps)[0][:, suspects]
        return Scene(now.step, suspects, values, scaled, dictionary, now.context, levels)

    def _is_home(self, now: Moment, steps: int) -> bool:
        squares, excess, terms = self._distance(now, steps)
        ordinary = now.calibration.by_span(now.findings)[self.span] < _ORDINARY
        like_noise = ordinary and excess < 2 * np.sqrt(2 * terms)
        near = excess < min(_NEAR * self.furthest[1], 2 * terms)
        return bool(terms and (like_noise or near or squares < _FADED * self.furthest[0]))

    def _go_home(self, holds: Holds, now: Moment) -> None:
        self.home_since = now.step
        for home in self.homes:
            home.restore(now)
        now.evidence.restart(self.nodes, now.residuals(now.pace, self.nodes))
        holds.release(self.nodes, now)

    def _distance(self, now: Moment, steps: int) -> Distance:
        parts = [(0, 0, 0), *(home.distance(now, steps) for home in self.homes)]
        distance = Distance(*np.sum(parts, axis=0))
        self.furthest = np.maximum(self.furthest, distance[:2])
        return distance


def foremost(scores: Floats, now: Moment) -> tuple[Ints, Floats]:
    """The nodes whose scores are decisive or near the top, and every node's threshold."""
    bar = min(_DECISIVE, _NEAR_THE_TOP * scores.max())
    return named(scores, lambda chance: np.full_like(chance, bar), now.context)
