"""Made-up streams, and what a detector makes of them."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from ockg.detector import Detector

GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
CORNER = [0, 1, 4, 5]
# Nothing is left to tune or calibrate, so the warm-up costs nothing.
FIXED = {
    "preset": "paper",
    "sigma": 1.0,
    "lam": 0.01,
    "gamma": 0.01,
    "coherence": 0.6,
    "threshold": 8.0,
    "node_threshold": 1.5,
}


@dataclass
class Outcome:
    results: list
    detector: Detector

    @property
    def alarms(self):
        return [result.alarm for result in self.results if result.alarm]

    @property
    def localizations(self):
        return [result.localization for result in self.results if result.localization]

    def notices(self, *kinds):
        return [
            notice for result in self.results for notice in result.notices if notice.kind in kinds
        ]


def noise(steps, *shape, seed=0):
    return np.random.default_rng(seed).normal(size=(steps, *(shape or (len(GRID),))))


def watch(values, graph=GRID, **settings):
    detector = Detector(graph, **{"window": 20, "warmup": 400} | settings)
    return Outcome([detector.update(x) for x in values], detector)


def named(localization):
    return sorted(changed.node for changed in localization.nodes)


def leads_with(localization, nodes):
    """Whether `nodes` are the strongest named. A false discovery or two may follow them."""
    strongest = sorted(changed.node for changed in localization.nodes[: len(nodes)])
    return strongest == nodes and len(localization.nodes) <= len(nodes) + 2


def plain(result):
    """A result that can be compared with ==."""
    scores = None if result.node_scores is None else result.node_scores.tolist()
    return (
        result.step,
        result.score,
        result.threshold,
        scores,
        result.alarm,
        result.localization,
        result.notices,
    )
