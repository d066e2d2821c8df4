"""Runs with made-up verdicts, so that the page can be tried at any size without a detector."""

import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace

import networkx as nx
import numpy as np

from ockg.detector.settings import Settings
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.views.report import Report
from ockg.topics import Alarm, ChangedNode, FeatureChange, Localization, Notice
from ockg.topics.times import to_datetime

MARCH_2024 = 1_709_251_200 * 10**6
MINUTE = 60 * 10**6
THRESHOLD = 4.0
SHIFT = 5.0
DELAY = 3


def named(graph):
    return nx.relabel_nodes(graph, {node: f"n{i}" for i, node in enumerate(graph)})


@dataclass
class Run:
    """At each step in `changes`, the last feature of the given rows moves up for a while.

    Its incident recovers unless `outcomes` has another for that step, or None to stay open.
    """

    graph: nx.Graph = field(default_factory=lambda: named(nx.path_graph(12)))
    steps: int = 200
    changes: dict = field(default_factory=lambda: {80: [2, 3], 150: [9]})
    outcomes: dict = field(default_factory=dict)
    name: str = "plant"
    features: tuple = ("load",)
    window: int = 10
    start: int = MARCH_2024
    missing: float = 0.0

    @cached_property
    def settings(self):
        return Settings(window=self.window, warmup=3 * self.window)

    def ts(self, step):
        return self.start + step * MINUTE

    def __iter__(self):
        random = np.random.default_rng(0)
        noise = random.normal(size=(997, len(self.graph), len(self.features)))
        noise[random.random(noise.shape) < self.missing] = np.nan
        change = None
        for step in range(self.steps):
            values, nodes = noise[step % 997].copy(), np.abs(noise[step * 7 % 997, :, 0])
            score, events = 1 + np.sin(step) / 2, ()
            change = step if step in self.changes else change
            if change is not None and (age := step - change) <= 2 * self.window:
                rows = self.changes[change]
                rise = 1 - abs(age - self.window) / self.window
                values[rows, -1] += SHIFT
                nodes[rows] += 12 * rise
                score += 5 * (1 + len(rows) ** 0.5) * rise
                if age == DELAY:
                    events = (self.alarm(change),)
                if age == self.window:
                    events = (self.localization(change),)
                if age == 2 * self.window and self.outcomes.get(change, "recovered"):
                    events = (self.end(change),)
            scores = {"score": float(score), "threshold": THRESHOLD, "node_scores": nodes}
            if step < self.settings.warmup_steps:
                scores = dict.fromkeys(scores)
            if step == self.settings.warmup_steps:
                events = (self.notice(step),)
            verdict = SimpleNamespace(step=step, ts=self.ts(step), events=events, **scores)
            yield Snapshot(self.ts(step), values, self.features), verdict

    def changed(self, change):
        names = list(self.graph)
        return tuple(names[row] for row in self.changes[change])

    def notice(self, step):
        first, moment = next(iter(self.graph)), to_datetime(self.ts(step))
        message = f"{first} has gone silent."
        return Notice(f"notice-{step}", self.name, step, moment, "silent", message, (first,))

    def alarm(self, change):
        step = change + DELAY
        moment = to_datetime(self.ts(step))
        suspects = self.changed(change)[:1]
        return Alarm(f"alarm-{change}", self.name, step, moment, 4.5, THRESHOLD, suspects)

    def localization(self, change):
        *steady, last = self.features
        features = (
            *(FeatureChange(name, (), 0.0, 0.0, 1.0, 1.0) for name in steady),
            FeatureChange(last, ("level",), 0.0, SHIFT, 1.0, 1.0),
        )
        names = self.changed(change)
        return Localization(
            id=f"localization-{change}",
            alarm_id=f"alarm-{change}",
            graph=self.name,
            step=change + self.window,
            ts=to_datetime(self.ts(change + self.window)),
            change_step=change,
            change_ts=to_datetime(self.ts(change)),
            nodes=tuple(ChangedNode(name, 12.0, 3.0, features, "level") for name in names),
            regions=tuple(map(tuple, nx.connected_components(self.graph.subgraph(names)))),
            origins=names,
        )

    def end(self, change):
        outcome = self.outcomes.get(change, "recovered")
        return self._news(change, 2 * self.window, "resolved", self.changed(change), outcome)

    def spread(self, change, *nodes):
        return self._news(change, self.window + 2, "spreading", nodes)

    def _news(self, change, age, kind, nodes, outcome=None):
        heading = f"{kind}-{change}", self.name, change + age, to_datetime(self.ts(change + age))
        return Notice(*heading, kind, f"It is {kind}.", nodes, f"alarm-{change}", outcome)

    def report(self, **options):
        report = Report(self.name, self.graph, self.settings, **options)
        for snapshot, verdict in self:
            report.add(snapshot, verdict)
        return report


def data_of(report, path):
    """Write the report, and read back the data in its page."""
    report.write(path)
    page = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'id="data">(.*?)</script>', page).group(1))
