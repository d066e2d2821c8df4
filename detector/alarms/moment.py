"""What an incident can see and alter, at the newest snapshot."""

from typing import NamedTuple

from ockg.detector.calibration.online import Calibration
from ockg.detector.context import Context
from ockg.detector.evidence.evidence import Evidence
from ockg.detector.evidence.findings import Findings
from ockg.detector.normal.normal import Normal, Residuals
from ockg.detector.numerics.arrays import Ints
from ockg.detector.settings import pace
from ockg.detector.stream.history import History


class Moment(NamedTuple):
    step: int
    history: History
    findings: Findings
    normal: Normal
    evidence: Evidence
    calibration: Calibration
    context: Context

    @property
    def pace(self) -> int:
        return pace(self.context.settings)

    def reach(self, span: int) -> float:
        """How many snapshots old a change can be when it is found at `span`."""
        return float(3 * self.evidence.spans[span] + 3)

    def residuals(self, steps: int, nodes: Ints) -> Residuals:
        """Of `nodes`, in the last `steps` snapshots."""
        return self.normal.residuals(self.history, steps).of(nodes)
