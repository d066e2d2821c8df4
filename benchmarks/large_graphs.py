"""10,000 nodes against 1,000, at default settings with 3 features, each in a new process.

Times are the processor's.
"""

import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path

import networkx as nx
import numpy as np

from benchmarks.snapshot import Row
from ockg.detector import Detector

_GRAPHS = {
    "tree with hubs": lambda nodes: nx.barabasi_albert_graph(nodes, 1, seed=0),
    "grid": lambda nodes: nx.grid_2d_graph(*{1000: (25, 40), 10_000: (100, 100)}[nodes]),
}
_SIZES = (1000, 10_000)
_ROUNDS, _STEPS = 40, 10

_rng = np.random.default_rng(0)
_detector: Detector


def rows() -> Iterator[Row]:
    for kind in _GRAPHS:
        small, large = _side_by_side(kind)
        for what, a, b, form in zip(
            ("a snapshot", "peak memory", "warm-up"),
            large,
            small,
            ("{:.1f} ms", "{:,.0f} MB", "{:.0f} s"),
            strict=True,
        ):
            figure = f"{a / b:.1f}× ({form.format(a)}, {form.format(b)})"
            yield f"10,000 nodes against 1,000, {kind}: {what}", figure


def _side_by_side(kind: str) -> list[tuple[float, float, float]]:
    """By size: milliseconds a snapshot, megabytes, and the warm-up's seconds. They take turns."""
    with ExitStack() as stack:
        pools = [stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for _ in _SIZES]
        warmups = [p.submit(_warm_up, kind, n).result() for p, n in zip(pools, _SIZES, strict=True)]
        rounds = [[pool.submit(_feed, _STEPS).result() for pool in pools] for _ in range(_ROUNDS)]
        peaks = [pool.submit(_peak_megabytes).result() for pool in pools]
    return list(zip(1e3 * np.mean(rounds, axis=0) / _STEPS, peaks, warmups, strict=True))


def _warm_up(kind: str, nodes: int) -> float:
    global _detector
    _detector = Detector(_GRAPHS[kind](nodes))
    return _feed(_detector.settings.warmup_steps + 1)


def _feed(steps: int) -> float:
    seconds = 0.0
    for _ in range(steps):
        values, start = _rng.normal(size=(len(_detector.nodes), 3)), time.process_time()
        _detector.update(values)
        seconds += time.process_time() - start
    return seconds


def _peak_megabytes() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, getrusage would count the parent's peak too.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
