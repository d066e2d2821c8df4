"""The auto preset: residuals, evidence at every time scale, a calibrated score, and incidents."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ockg.detector.alarms.holds import Holds
from ockg.detector.alarms.incidents import Events, Incidents
from ockg.detector.alarms.moment import Moment
from ockg.detector.calibration.online import Calibration
from ockg.detector.context import Context
from ockg.detector.evidence.evidence import Evidence
from ockg.detector.evidence.findings import KINDS, Findings
from ockg.detector.evidence.levels import in_step
from ockg.detector.normal.normal import Normal, Residuals
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics.arrays import Floats, Ints, Mask
from ockg.detector.results import Localization, Result
from ockg.detector.state import Places, stored
from ockg.detector.stream.history import History

# The warm-up's first snapshots have no past to be scored against.
_UNSCORED = 16


@stored("AutoWatch")
@dataclass
class AutoWatch:
    normal: Normal
    evidence: Evidence
    calibration: Calibration
    incidents: Incidents

    def step(self, step: int, history: History, context: Context) -> Result:
        """Score the newest snapshot of `history`."""
        holds, residuals = self.incidents.holds, self.normal.residuals(history)
        findings = self.evidence.update(residuals, holds.held, context.sharing)
        score = self.calibration.score(findings)
        threshold = self.incidents.threshold(step, context.settings)
        now = self.moment(step, history, findings, context)
        events = self.incidents.update(now, score, threshold)
        self.normal.learn(residuals, history.clock, self.evidence.wander, except_at=holds.held[0])
        self._learn(now, events)
        return Result(step, score, threshold, np.asarray(findings.node_scores()), *events)

    def _learn(self, now: Moment, events: Events) -> None:
        self.incidents.holds.relearn_due(now)
        if (found := events.localization) and found.change_step < found.alarm_step - LAGS:
            self.calibration.take_back(found.alarm_step - found.change_step)
        if alarm := events.alarm:
            self.calibration.take_back(LAGS)
            self.calibration.learn_alarm(now.findings, alarm.threshold, now.context.settings)
        # Neither an incident nor an outage says anything about false alarms.
        elif not self.incidents.open and now.findings.well_attended:
            self.calibration.learn(now.findings)

    def moment(self, step: int, history: History, findings: Findings, context: Context) -> Moment:
        return Moment(
            step, history, findings, self.normal, self.evidence, self.calibration, context
        )

    @classmethod
    def warm_up(cls, history: History, context: Context) -> Self:
        """`history` holds exactly the warm-up, and is overwritten."""
        fit = Normal.fit(history.values, history.clocks, context.network, context.settings)
        return cls.rehearse(*fit, context)

    @classmethod
    def rehearse(cls, normal: Normal, past: Residuals, widening: Floats, context: Context) -> Self:
        """Score the `past` in its real order. Later levels will be wider by `widening`."""
        evidence = Evidence.start(past, context.sharing, context.settings)
        calibration = Calibration.start(
            evidence.spans, in_step(past.levels), ~np.isin(KINDS, context.unused_evidence)
        )
        holds = Holds.none(context.network.size)
        for step, residuals in enumerate(past.each()):
            findings = evidence.update(residuals, holds.held, context.sharing, at_once=True)
            if step >= min(_UNSCORED, len(past.scaled) // 2):
                calibration.learn(findings)
        calibration.vouch()
        evidence.expect_wider(widening)
        return cls(normal, evidence, calibration, Incidents(holds))

    def finish(self, step: int, history: History, context: Context) -> Localization | None:
        """Localize the oldest waiting alarm now."""
        findings = self.evidence.latest(context.sharing)
        return self.incidents.localize(self.moment(step, history, findings, context), early=True)

    def retune(self, context: Context) -> None:
        """Nothing that it has learned depends on a threshold or a rate."""

    @property
    def open_incidents(self) -> tuple[int, ...]:
        return tuple(incident.alarm_step for incident in self.incidents.open)

    @property
    def stale(self) -> Ints:
        return self.evidence.stale

    @property
    def expected(self) -> Mask:
        return np.asarray(~np.isnan(self.normal.scaling.centre))

    def places(self) -> dict[str, Places]:
        """Θ is linear in the contrasts of the kernel's features, so they stand for it."""
        ratios = self.evidence.ratios
        return {"theta": [(ratios, "contrasts")], "dictionary": [(ratios, "features")]}

    def summary(self, context: Context) -> str:
        baseline = self.normal.baseline
        cycle = (
            f"A cycle of {baseline.season:,} snapshots is allowed for."
            if baseline.season
            else "No cycle is used."
        )
        predicted, related = (
            np.count_nonzero(r.terms) for r in (baseline.regression, baseline.relation)
        )
        return (
            f"{cycle} Signals: {len(baseline.level):,}. Predicted from their own past: "
            f"{predicted:,}. Tied to their neighbours: {related:,}."
        )
