"""The streams behind the saved detectors, and the moment at which each was saved."""

from dataclasses import dataclass, field

import networkx as nx
import numpy as np

GRAPH = nx.path_graph(8)
SETTINGS = {"window": 10, "warmup": 200, "max_dictionary": 12}
PAPER = {"preset": "paper", "window": 25, "max_dictionary": 24}
LENGTH = 540
FIRST_CHANGE, FIRST_NODES = 300, {0, 1}
LATER_CHANGE, LATER_NODES = 500, {6, 7}


@dataclass(frozen=True)
class Moment:
    saved: int | str
    """after this many snapshots, or just after the first alarm or localization"""
    settings: dict = field(default_factory=dict)
    first_change: str | None = None

    def stream(self):
        """(steps, nodes, features). RandomState's numbers are the same in every NumPy."""
        x = np.random.RandomState(7).normal(size=(LENGTH, len(GRAPH), 2))
        steps = np.arange(LENGTH)[:, None, None]
        if season := self.settings.get("season"):
            x += 4 * np.sin(2 * np.pi * steps / season)
        if self.settings.get("baseline") == "neighbours":
            x += 3 * np.random.RandomState(8).normal(size=(LENGTH, 1, 2))
        if self.first_change == "step":
            x[FIRST_CHANGE:, sorted(FIRST_NODES)] += 5
        if self.first_change == "swing":
            swing = 8 * np.sin(np.arange(100) / 5)
            x[FIRST_CHANGE : FIRST_CHANGE + 100, sorted(FIRST_NODES)] += swing[:, None, None]
        x[LATER_CHANGE:, sorted(LATER_NODES)] += 5
        return x


MOMENTS = {
    "new": Moment(0),
    "warming_up": Moment(120),
    "watching": Moment(260),
    "alarmed": Moment("alarm", first_change="step"),
    "localized": Moment("localization", first_change="step"),
    "restless": Moment(360, first_change="swing"),
    "season": Moment(260, {"season": 24}),
    "neighbours": Moment(260, {"baseline": "neighbours"}),
    "threshold": Moment(260, {"threshold": 12.0}),
    "pool": Moment(260, {"method": "pool"}),
    "paper": Moment(260, PAPER),
    "paper_alarmed": Moment("alarm", PAPER, "step"),
    "paper_localized": Moment("localization", PAPER, "step"),
    "paper_nougat": Moment(260, PAPER | {"method": "nougat"}),
}
