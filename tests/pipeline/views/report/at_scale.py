"""Measures a large report: `python -m tests.pipeline.views.report.at_scale report.html`."""

import resource
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np

from ockg.pipeline.views.report import Report
from tests.pipeline.views.report.made_up import Run, named

NODES = 2_000
STEPS = 100_000


def main(path):
    random = np.random.default_rng(0)
    changes = {
        step: random.choice(NODES, random.integers(1, 200), replace=False).tolist()
        for step in range(1_000, STEPS - 500, 330)
    }
    graph = named(nx.random_geometric_graph(NODES, 0.03, seed=0))
    run = Run(graph, STEPS, changes, features=("a", "b", "c"), window=50)
    report, collecting = Report(run.name, graph, run.settings), 0.0
    for snapshot, verdict in run:
        start = time.thread_time()
        report.add(snapshot, verdict)
        collecting += time.thread_time() - start
    start = time.thread_time()
    report.write(path)
    print(f"{NODES:,} nodes, {STEPS:,} snapshots, {len(changes)} alarms")
    print(f"collecting  {1e6 * collecting / STEPS:.0f} µs a snapshot")
    print(f"writing     {time.thread_time() - start:.1f} s")
    print(f"page        {path.stat().st_size / 1e6:.1f} MB")
    print(f"process     {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB at most")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
