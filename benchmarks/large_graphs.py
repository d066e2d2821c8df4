"""10,000 nodes against 1,000, at default settings with 3 features, each in a new process."""

import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np

from benchmarks.snapshot import Row, feeding
from ockg.detector import Detector

_GRAPHS = {
    "tree with hubs": lambda nodes: nx.barabasi_albert_graph(nodes, 1, seed=0),
    "grid": lambda nodes: nx.grid_2d_graph(*{1000: (25, 40), 10_000: (100, 100)}[nodes]),
}
_STEPS = 200


def rows() -> Iterator[Row]:
    for kind in _GRAPHS:
        small, large = (_apart(kind, nodes) for nodes in (1000, 10_000))
        for what, a, b, form, target in zip(
            ("a snapshot", "peak memory", "warm-up"),
            large,
            small,
            ("{:.1f} ms", "{:,.0f} MB", "{:.0f} s"),
            ("at most 13×", "at most 13×, under 2 GB", "at most 10×"),
            strict=True,
        ):
            figure = f"{a / b:.1f}× ({form.format(a)}, {form.format(b)})"
            yield f"10,000 nodes against 1,000, {kind}: {what}", figure, target


def _apart(kind: str, nodes: int) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, kind, nodes).result()


def _measure(kind: str, nodes: int) -> tuple[float, float, float]:
    detector, rng = Detector(_GRAPHS[kind](nodes)), np.random.default_rng(0)

    def feed(steps: int) -> float:
        return sum(feeding(detector, rng.normal(size=(1, nodes, 3))) for _ in range(steps))

    warmup = feed(detector.settings.warmup_steps + 1)
    step = feed(_STEPS) / _STEPS
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return step * 1e3, peak / (1e6 if sys.platform == "darwin" else 1e3), warmup
