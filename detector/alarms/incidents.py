"""The alarm decision: whether a score over the threshold opens an incident, or belongs to one."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ockg.detector.alarms.holds import Holds
from ockg.detector.alarms.incident import Incident, foremost
from ockg.detector.alarms.localizer import or_strongest
from ockg.detector.alarms.moment import Moment
from ockg.detector.alarms.notices import about_incident
from ockg.detector.calibration.online import usual_threshold
from ockg.detector.evidence.evidence import SLOW
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics.arrays import Ints
from ockg.detector.results import Alarm, Localization, Notice
from ockg.detector.settings import Settings, pace
from ockg.detector.state import stored

# A jump that scores this many times the open incidents' recent ones is new, wherever it is.
_ESCALATION = 2.5
# Trouble comes in clusters. Once an incident is localized the threshold is this much higher. After
# its end it sinks back within this many windows, or a tenth of `false_alarm_every`.
_WARINESS, _WARY_WINDOWS = 2.5, 50
# An incident older than this many windows takes in other nodes only for a slow change.
# For a large jump, it is one window.
_YOUNG = 3


class Events(NamedTuple):
    alarm: Alarm | None = None
    localization: Localization | None = None
    notices: tuple[Notice, ...] = ()


@stored("Incidents")
@dataclass
class Incidents:
    holds: Holds
    open: list[Incident] = field(default_factory=list)
    jump: float = 0.0
    """the open incidents' highest score at the shortest span, fading by half in a window"""
    troubled: int | None = None
    """the last step at which a localized incident was open"""

    def threshold(self, step: int, settings: Settings) -> float:
        usual = usual_threshold(settings)
        if settings.threshold or self.troubled is None:
            return usual
        lasting = min(_WARY_WINDOWS * pace(settings), settings.false_alarm_every / 10)
        return usual + _WARINESS * max(1 - (step - self.troubled) / lasting, 0)

    def update(self, now: Moment, score: float, threshold: float) -> Events:
        alarm, notices = self._decide(now, score, threshold) if score > threshold else (None, [])
        if not self.open:
            return Events()
        localization = self.localize(now)
        for incident in list(self.open):
            if not incident.localize_at:
                self.troubled = now.step
            incident.acquit(self.holds, now)
            if outcome := incident.outcome(self.holds, now):
                notices.append(self._resolve(incident, outcome, now))
        self.jump *= 0.5 ** (1 / now.pace) if self.open else 0
        return Events(alarm, localization, tuple(notices))

    def localize(self, now: Moment, early: bool = False) -> Localization | None:
        """The oldest alarm whose time has come, or with `early` the oldest that waits."""
        for incident in self.open:
            if incident.localize_at and (early or incident.localize_at <= now.step):
                taken = np.any([other.told | (other.scores > 0) for other in self.open], axis=0)
                return incident.localize(taken, self.holds, now)
        return None

    def _decide(
        self, now: Moment, score: float, threshold: float
    ) -> tuple[Alarm | None, list[Notice]]:
        """Held nodes are no news, unless they have jumped much further."""
        escalated, news = self._escalates(now, threshold), now.findings
        if self.holds.any and not escalated:
            news = news.without(self.holds.held)
        heights = now.calibration.by_span(news) / threshold
        over = heights > 1
        if not over.any():
            return None, []
        span = int(over.argmax())
        scores = news.node_scores(span)
        suspects = or_strongest(foremost(scores, now)[0], scores)
        alarm, incident = None, None if escalated else self._owner(suspects, span, heights[0], now)
        if incident is None:
            alarm = Alarm(now.step, score, threshold, now.context.names_of(suspects))
            self.open.append(incident := Incident.begin(now.step, span, now))
        known = incident.told | (incident.scores > 0) & bool(incident.localize_at)
        incident.note(suspects, scores, now)
        incident.take_in(suspects, span, now.step, self.holds, now)
        # Nodes that are found about as soon as the first ones are left to the localization.
        early = incident.localize_at and now.step - incident.alarm_step <= now.reach(span)
        if early or not len(joined := suspects[~known[suspects]]):
            return alarm, []
        incident.told[joined] = True
        return None, [
            about_incident(now.step, "spreading", incident.alarm_step, joined, now.context)
        ]

    def _escalates(self, now: Moment, threshold: float) -> bool:
        jump, usual = float(now.calibration.by_span(now.findings)[0]), max(self.jump, threshold)
        waiting = not self.open or any(incident.localize_at for incident in self.open)
        escalates = not waiting and jump > _ESCALATION * usual
        # It catches up slowly, for a new jump can take a few snapshots to build.
        self.jump += max(jump - self.jump, 0) / (1 if waiting or escalates else 4)
        return escalates and not any(incident.is_returning(now) for incident in self.open)

    def _owner(self, suspects: Ints, span: int, height: float, now: Moment) -> Incident | None:
        """The open incident that has most of the suspects, or lies beside them, or is as old.

        `height` is their score at the shortest span, in thresholds.
        """
        near = now.context.network.beside(suspects)
        near[suspects] = True

        def claim(incident: Incident) -> tuple[float, bool, bool]:
            if span < SLOW < incident.span and not incident.localize_at:
                # A jump is no part of a drift.
                return 0, False, False
            share = float(np.isin(suspects, incident.nodes).mean())
            moving = span > SLOW or now.step - incident.last_move <= 2 * now.pace + LAGS
            as_old = now.step - incident.last_spread <= 1.5 * now.reach(span) + now.pace // 2
            young = 1 if height > _ESCALATION else _YOUNG
            if span < SLOW and now.step - incident.alarm_step > young * now.pace:
                moving = as_old = False
            return share * (share >= 0.5), moving and bool(near[incident.nodes].any()), as_old

        return max((one for one in self.open[::-1] if any(claim(one))), key=claim, default=None)

    def _resolve(self, incident: Incident, outcome: str, now: Moment) -> Notice:
        self.open.remove(incident)
        if incident.span >= SLOW:
            # The stream does drift, so the slow rise that led to this is part of its record.
            now.calibration.vouch()
        nodes = np.flatnonzero(incident.told)
        return about_incident(now.step, outcome, incident.alarm_step, nodes, now.context)
