"""Counting the labelled incidents that are found: by the detector, by parts of it, and by peers."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ockg.detector import Detector
from ockg.pipeline.core.backtest import count_alarms
from ockg.pipeline.study.evaluation import peers
from ockg.pipeline.study.evaluation.labelled import Case

_PEERS = {"PCA": peers.pca, "CUSUM": peers.cusum}
# The method, and the kinds of evidence that raise no alarm.
_VARIANTS: dict[str, tuple[str, tuple[str, ...]]] = {
    "ockg": ("ockg", ()),
    **{f"ockg, no {kind}": ("ockg", (kind,)) for kind in ("ratio", "level", "relation", "spike")},
    "ockg, no graph": ("pool", ()),
}


@dataclass(frozen=True)
class IncidentTrial:
    case: Case
    method: str

    @property
    def steps(self) -> int:
        return self.case.shape[0]

    def run(self) -> list[dict[str, Any]]:
        case, alarms = self.case, self._alarms(*self.case.read())
        tally = count_alarms(alarms, [(i.start, i.end) for i in case.incidents], case.window)
        origins = [
            {"right": alarms[step] in nodes, "chance": len(set(nodes)) / case.shape[1]}
            for i, step in tally.first.items()
            if (nodes := case.incidents[i].nodes)
        ]
        return [
            {
                "delays": list(tally.delays.values()),
                "false": len(tally.false),
                "repeats": len(tally.repeats),
                "origins": origins,
            }
        ]

    def _alarms(self, graph: nx.Graph, values: NDArray[np.float64]) -> dict[int, Hashable]:
        """Each alarm's step, with the node that it blames first."""
        case = self.case
        if peer := _PEERS.get(self.method):
            nodes, alarms = list(graph), peer(values, case.window, case.warmup, case.season)
            return {step: nodes[signal] for step, signal in alarms.items()}
        detector = _detector(graph, case, *_VARIANTS[self.method])
        ranked, localizations = {}, []
        for result in map(detector.update, values):
            if result.alarm:
                ranked[result.step] = result.alarm.nodes
            if result.localization:
                localizations.append(result.localization)
        for found in (*localizations, *iter(detector.finish, None)):
            ranked[found.alarm_step] = found.origins
        return {step: next(iter(nodes), None) for step, nodes in ranked.items()}


def _detector(graph: nx.Graph, case: Case, method: str, unused: tuple[str, ...]) -> Detector:
    settings = {"window": case.window, "warmup": case.warmup, "season": case.season}
    detector = Detector(graph, method=method, **settings)
    # This is no setting, for only a study has a use for it.
    detector._context.unused_evidence = unused
    return detector


def incident_trials(cases: Sequence[Case], quick: bool) -> list[IncidentTrial]:
    """The detector and its peers, and unless `quick`, the detector without each of its parts."""
    whole, *parts = _VARIANTS
    methods = [whole, *_PEERS, *([] if quick else parts)]
    return [IncidentTrial(case, method) for case in cases for method in methods]
