"""One graph's history, in the form that the page draws. Report and dashboard share it."""

import heapq
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from ockg.detector.settings import SETTINGS, Settings
from ockg.pipeline.text import printable
from ockg.pipeline.views.labels import node_labels
from ockg.pipeline.views.report.log import IncidentLog
from ockg.pipeline.views.report.positions import place_nodes
from ockg.pipeline.views.report.signals import reach
from ockg.pipeline.views.report.timeline import Timeline
from ockg.topics import Score
from ockg.topics.times import to_micros

_MOST_EDGES = 20_000
_YEAR_1971 = 365 * 86_400 * 10**6
_MAIN_SETTINGS = {
    "window": "The stretch of snapshots over which a change is measured and its nodes are named.",
    "warmup": "The first snapshots, from which normal behaviour is learned. They raise no alarm.",
    "false_alarm_every": "Aim for one false alarm in this many snapshots.",
}


class GraphView:
    """With `keep`, only about that many of the newest scores stay."""

    def __init__(
        self, name: str, graph: nx.Graph, settings: Settings, keep: int | None = None
    ) -> None:
        self.name = name
        self.settings = settings
        self.index = {node: position for position, node in enumerate(graph.nodes)}
        self.timeline = Timeline(len(graph), keep)
        self.log = IncidentLog(self.index)
        self._graph = graph

    def add_score(self, event: Score) -> None:
        nodes = np.array(list(map(event.nodes.get, self.index)), np.float32)
        self.timeline.add(event.step, to_micros(event.ts), event.score, event.threshold, nodes)

    def to_json(self) -> dict[str, Any]:
        latest = self.timeline.latest
        return {
            "name": printable(self.name),
            # Rows without a time are counted from the epoch, and a date would mislead.
            "timed": latest is None or not 0 <= latest.ts < _YEAR_1971,
            "window": self.settings.window,
            "reach": reach(self.settings.window),
            "warmup": self.settings.warmup_steps,
            "network": self.network,
            "settings": _describe_settings(self.settings),
            "timeline": self.timeline.to_json(),
            **self.log.to_json(self.timeline),
        }

    @cached_property
    def network(self) -> dict[str, Any]:
        """The graph as drawn. Laying it out takes a moment, once."""
        x, y = place_nodes(self._graph).round(4).T.tolist()
        edges = self._graph.edges(data="weight", default=1.0)
        strongest = heapq.nlargest(_MOST_EDGES, edges, key=lambda edge: edge[2])
        labels = node_labels(self._graph)
        return {
            "ids": [printable(node) for node in self.index],
            "names": [printable(labels.get(node, node)) for node in self.index],
            "x": x,
            "y": y,
            "edges": [(self.index[u], self.index[v]) for u, v, _ in strongest],
            "n_edges": self._graph.number_of_edges(),
        }


def _describe_settings(settings: Settings) -> list[dict[str, str]]:
    """The few that everyone should know, and whichever others the user set."""
    rows = []
    for name, setting in SETTINGS.items():
        value = settings.warmup_steps if name == "warmup" else getattr(settings, name)
        if name in _MAIN_SETTINGS or value != getattr(Settings, name):
            shown = "set by node" if isinstance(value, dict) else str(value)
            meaning = _MAIN_SETTINGS.get(name, setting.help)
            rows.append({"name": name, "value": shown, "meaning": meaning})
    return rows
