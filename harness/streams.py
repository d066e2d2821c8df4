"""Made-up graphs with regular changes, and the events that they must give."""

import json
from collections import defaultdict
from functools import cached_property
from itertools import zip_longest

import networkx as nx
import numpy as np

from ockg import topics
from ockg.detector import Settings
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.core.monitor import Monitor
from ockg.pipeline.files.graphs import read_graph
from ockg.topics.times import format_time

SECOND = 1_000_000
START = 1_368_921_600 * SECOND
PERIOD = 100
AUTO = {"window": 10, "warmup": 150}
# Nothing is left to tune, so the warm-up costs nothing.
FIXED = {
    "window": 10,
    "warmup": 40,
    "preset": "paper",
    "solver": "pcg",
    "sigma": 1.5,
    "lam": 0.1,
    "gamma": 0.1,
    "threshold": 5.0,
    "node_threshold": 1.0,
}
DETECTED = ("scores", "alarms", "localizations", "notices")


class Stream:
    """A ring of nodes. Half of them shift at every multiple of PERIOD from the second on."""

    refuses_repeats = True

    def __init__(self, folder, name, length, nodes=4, width=2, settings=FIXED, seed=0, **keys):
        self.name, self.length, self.settings = name, length, settings
        path = folder / f"{name}.csv"
        edges = (f"n{a},n{b}\n" for a, b in nx.cycle_graph(nodes).edges)
        path.write_text("source,target\n" + "".join(edges))
        self.graph = read_graph(path)
        self.nodes = list(self.graph)
        self.keys = {"graph": path.name, "interval": "1s", "grace": "10m", **settings, **keys}
        self.values = np.random.default_rng(seed).normal(size=(length, nodes, width)).round(3)
        for step in range(2 * PERIOD, length, 2 * PERIOD):
            self.values[step : step + PERIOD, : nodes // 2] += 8

    def topics(self, config):
        return config.raw_topics(self.name, self.nodes)

    def reading(self, step, row):
        ts = format_time(START + step * SECOND)
        return json.dumps({"ts": ts, "values": self.values[step, row].tolist()}).encode()

    def records(self, config, start=0, stop=None):
        """Slot by slot. A node whose values are all missing sends nothing."""
        topic_of = self.topics(config)
        return [
            (topic_of[node], node.encode(), self.reading(step, row))
            for step in range(self.length)[start:stop]
            for row, node in enumerate(self.nodes)
            if not np.isnan(self.values[step, row]).all()
        ]

    def snapshot(self, step):
        return Snapshot(START + step * SECOND, self.values[step])

    def monitor(self):
        return Monitor(self.name, self.graph, Settings(**self.settings), SECOND)

    @cached_property
    def expected(self):
        """Each output's events, computed with no Kafka."""
        monitor, events = self.monitor(), defaultdict(list)
        for step in range(self.length):
            verdict = monitor.update(self.snapshot(step))
            for event in filter(None, (*verdict.events, monitor.score_event(verdict))):
                events[f"{type(event).__name__.lower()}s"].append(json.loads(topics.encode(event)))
        return events

    def scores_before(self, step):
        return max(min(step, self.length) - self.settings["warmup"], 0)


def assert_undisturbed(deployment, stream, repeats=False):
    """The outputs hold just the stream's events, in order. Returns how many were repeated."""
    found = {output: deployment.events(output, stream.name) for output in ("snapshots", *DETECTED)}
    repeated = 0
    for output, events in found.items() if repeats else ():
        first = {}
        assert all(first.setdefault(event["id"], event) == event for event in events)
        found[output], repeated = list(first.values()), repeated + len(events) - len(first)
    times = [format_time(START + step * SECOND) for step in range(stream.length)]
    assert [event["ts"] for event in found["snapshots"]] == times
    values = np.array([event["values"] for event in found["snapshots"]], dtype=float)
    np.testing.assert_array_equal(
        values, [stream.snapshot(step).values for step in range(stream.length)]
    )
    for output in DETECTED:
        for event, expected in zip_longest(found[output], stream.expected[output]):
            assert event == expected, f"{stream.name}'s {output} have {event}, not {expected}"
    return repeated
