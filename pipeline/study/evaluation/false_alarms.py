"""Counting alarms on streams in which nothing changes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

from ockg.detector import Detector, Settings

_NODES = 30
_DAY = 96

Shape = tuple[int, int]


def _daily(rng: Generator, shape: Shape) -> NDArray[np.float64]:
    angles = 2 * np.pi * np.arange(shape[0])[:, None] / _DAY + rng.uniform(0, 1, shape[1])
    return np.asarray(rng.normal(size=shape) + rng.uniform(1, 5, shape[1]) * np.sin(angles))


STREAMS: dict[str, Callable[[Generator, Shape], NDArray[Any]]] = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "Student t, 3 degrees": lambda rng, shape: rng.standard_t(3, shape),
    "Poisson counts": lambda rng, shape: rng.poisson(rng.uniform(0.5, 10, shape[1]), shape),
    "AR(1) at 0.9": lambda rng, shape: lfilter([1], [1, -0.9], rng.normal(size=shape), axis=0),
    "shared noise": lambda rng, shape: rng.normal(size=shape) + rng.normal(size=(shape[0], 1)),
    "daily cycle": _daily,
}


@dataclass(frozen=True)
class CalmTrial:
    """One stream, with every setting but the rate at its default."""

    stream: str
    false_alarm_every: int
    steps: int
    seed: int
    graph: int

    def run(self) -> list[dict[str, Any]]:
        rng = np.random.default_rng(
            [self.seed, list(STREAMS).index(self.stream), self.false_alarm_every, self.graph]
        )
        graph = nx.barabasi_albert_graph(_NODES, 2, seed=int(rng.integers(2**31)))
        detector = Detector(graph, false_alarm_every=self.false_alarm_every)
        values = STREAMS[self.stream](rng, (detector.settings.warmup_steps + self.steps, _NODES))
        alarms = sum(detector.update(x).alarm is not None for x in values)
        return [{"asked": self.steps / self.false_alarm_every, "counted": alarms}]


def calm_trials(seed: int, quick: bool) -> list[CalmTrial]:
    """For each rate: the length of a stream, and how many streams."""
    plans = (
        [(1000, 10_000, 1)]
        if quick
        else [(1000, 10_000, 3), (Settings.false_alarm_every, 40_000, 5)]
    )
    return [
        CalmTrial(stream, every, steps, seed, graph)
        for every, steps, graphs in plans
        for stream in STREAMS
        for graph in range(graphs)
    ]
